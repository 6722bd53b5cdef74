"""`kb annotate`: keep a user's table about proteins, or a genome's gene models, for the views that use it."""

import logging
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.annotations import gene_models, protein_tables
from ingest.errors import UserError
from ingest.text.streams import sha256
from kb.names import check_name, counted, some
from kb.proteins import genome
from kb.store.rows import Operation, column, insert_arrow, insert_row

log = logging.getLogger(__name__)


def add_annotation(con: Connection, path: Path, name: str, glycocapture: bool) -> str:
    """A table of the same name is replaced. Returns the name of the table that took the rows."""
    check_name("table", name)
    is_genome = gene_models.is_gene_models(path)
    kind, rows = (genome.KIND, genome.read_coding_sequences(path)) if is_genome else protein_tables.read(path)
    if glycocapture and kind != "concentrations":
        raise UserError(f"--glycocapture is for a table of concentrations, and {path} holds {kind}.")
    for table in ("annotations", "protein_annotations", "coding_sequences"):
        con.execute(f"delete from {table} where annotation = ?", [name])
    insert_row(
        con,
        "annotations",
        annotation=name,
        annotation_kind=kind,
        is_glycocapture=glycocapture,
        path=str(path.absolute()),
        sha256=sha256(path),
        operation_id=Operation(con, "annotate", {"file": str(path), "name": name}).record(),
        genome_build=gene_models.genome_build(path) if is_genome else None,
    )
    table = "coding_sequences" if is_genome else "protein_annotations"
    insert_arrow(con, table, rows.append_column("annotation", pa.repeat(name, rows.num_rows)))
    if is_genome:
        genome.warn_of_misfits(con, name)
    else:
        _warn_of_unknown(con, name, path)
    return table


def _warn_of_unknown(con: Connection, name: str, path: Path) -> None:
    query = (
        "select distinct accession from protein_annotations anti join proteins using (accession) where annotation = ?"
    )
    if unknown := sorted(column(con, query, [name])):
        which = counted(len(unknown), "accession is", "accessions are")
        log.warning("%s: %s in no FASTA of the knowledge base: %s.", path.name, which, some(unknown))
