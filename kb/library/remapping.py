"""`kb import --fasta`: give the staged `replicates` the proteins, and the I and L, of FASTA files."""

from collections.abc import Sequence
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest import formats
from ingest.annotations import decoys
from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import PROTEINS
from ingest.text.streams import sha256
from kb.evidence.fastas import label_identifiers
from kb.evidence.mapping import place
from kb.library.spelling import respelled
from kb.store.rows import arrow, registered, scalar


def remap(con: Connection, library: str, fastas: Sequence[Path], report: Report) -> None:
    """An entry that no FASTA holds keeps the proteins that its file gave it."""
    for table in ("import_fastas", "imported_proteins"):
        con.execute(f"delete from {table} where library = ?", [library])
    if not fastas:
        query = "select count(distinct peptidoform) - count(distinct replace(peptidoform, 'I', 'L')) from replicates"
        if n_twins := scalar(con, query):
            report.warnings.append(f"{n_twins:,} peptides differ from others only by I and L; --fasta makes them one")
        return
    con.execute(
        "create or replace temp table mapped (sequence varchar, spelling varchar, accession varchar, is_decoy boolean)"
    )
    for path in dict.fromkeys(fastas):
        _map(con, library, path)
    query = "select count(*) from replicates anti join mapped using (sequence, is_decoy) where not is_decoy"
    n_unmapped = scalar(con, query)
    if n_unmapped and n_unmapped == scalar(con, "select count(*) from replicates where not is_decoy"):
        raise UserError(f"No peptide of the library is in {', '.join(map(str, fastas))}. Give another FASTA, or none.")
    if n_unmapped:
        report.warnings.append(f"{n_unmapped:,} entries are in no protein of the FASTA, and keep the file's proteins")
    con.execute(
        """
        update replicates set proteins = found.accessions
        from (
            select sequence, is_decoy, list_sort(list(distinct accession)) as accessions from mapped group by all
        ) as found
        where found.sequence = replicates.sequence and found.is_decoy = replicates.is_decoy;
        create or replace temp table forms as select distinct peptidoform, sequence from replicates
        """
    )
    with registered(con, "replaced", respelled(con, "forms", "from mapped", {})):
        n_respelled = scalar(
            con,
            "update replicates set peptidoform = spelled_peptidoform, sequence = spelling "
            "from replaced where replaced.peptidoform = replicates.peptidoform",
        )
    if n_respelled:
        report.decisions.append(f"{n_respelled:,} entries take the FASTA's spelling of I and L")


def _map(con: Connection, library: str, path: Path) -> None:
    if (format_ := formats.detect(path)).role != "proteins":
        raise UserError(f"{path} was given as a FASTA, but is {format_.name}.")
    read = pa.Table.from_batches(format_.read(path, Report()), PROTEINS)
    identifiers = read["identifier"].to_pylist()
    labels = label_identifiers(identifiers, decoys.detect(set(identifiers)))
    proteins = labels.select(["accession", "is_decoy"])
    for name in ("gene", "description", "sequence"):
        proteins = proteins.append_column(name, read[name])
    peptides = arrow(con, "select distinct sequence from replicates")["sequence"]
    placed = place(peptides, pa.table({"row": pa.array(range(read.num_rows)), "sequence": read["sequence"]}))
    with (
        registered(con, "listed", proteins.append_column("row", pa.array(range(read.num_rows)))),
        registered(con, "placed", placed),
    ):
        con.execute(
            """
            insert into mapped
            select placed.sequence, substring(listed.sequence, start, length(placed.sequence)), accession, is_decoy
            from placed join listed using (row)
            """
        )
        con.execute(
            """
            insert into imported_proteins
            select distinct $library, accession, gene, description, sequence from listed semi join placed using (row)
            except from imported_proteins where library = $library
            """,
            {"library": library},
        )
    con.execute("insert into import_fastas values (?, ?, ?)", [library, str(path.absolute()), sha256(path)])
