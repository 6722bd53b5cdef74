"""Store a dataset's FASTA files."""

import logging

import pyarrow as pa

from ingest.annotations import decoys
from ingest.annotations.accessions import accession
from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import PROTEINS
from ingest.text.streams import sha256
from kb.evidence.datasets import Dataset
from kb.evidence.mapping import map_peptides
from kb.evidence.sources import Source
from kb.store.rows import column, next_id, records, registered, scalar

log = logging.getLogger(__name__)


def add_fasta(dataset: Dataset, source: Source, decoy_tag: str | None) -> int:
    """Store the file's new proteins, map the known peptides to them, and return the file's ID."""
    con, checksum = dataset.con, sha256(source.path)
    if (known := dataset.file_id(checksum)) is not None:
        return known
    if (copied := _copy_of_stored(dataset, source, checksum, decoy_tag)) is not None:
        return copied
    report = Report()
    with registered(con, "entries_read", _stream(source, report)):
        con.execute("create or replace temp table fasta as from entries_read")
    identifiers = column(con, "select distinct identifier from fasta order by identifier")
    if not identifiers:
        raise UserError(f"{source.path} holds no protein.")
    rule = decoys.detect(identifiers, decoy_tag)
    file_id = dataset.add_file(source.path, "proteins", source.format.name, checksum, report, rule.describe())
    first_id = next_id(con, "proteins", "protein_id")
    with registered(con, "labels", label_identifiers(identifiers, rule)):
        con.execute(
            """
            create or replace temp table fasta as
            select distinct
                fasta.* replace (coalesce(fasta.is_reviewed, false) as is_reviewed),
                accession, target_accession, is_decoy, md5_number(replace(sequence, 'I', 'L')) as sequence_key
            from fasta join labels using (identifier)
            """
        )
    same_entry = same_protein("fasta", "proteins")
    con.execute(
        f"""
        insert into proteins by name
        select ? - 1 + row_number() over (order by identifier, sequence_key) as protein_id, fasta.*
        from fasta anti join proteins on {same_entry}
        order by protein_id
        """,
        [first_id],
    )
    con.execute(
        f"insert into fasta_entries select ?, protein_id from proteins semi join fasta on {same_entry}",
        [file_id],
    )
    if next_id(con, "proteins", "protein_id") > first_id:
        map_peptides(con, "from precursors", first_id)
    n_targets, n_decoys = (scalar(con, "select count(*) from fasta where is_decoy = ?", [b]) for b in (False, True))
    decoy_text = f"{n_decoys:,} decoys ({rule.describe()})" if n_decoys else "no decoys"
    log.info("%s: %s proteins and %s.", source.path.name, f"{n_targets:,}", decoy_text)
    return file_id


def same_protein(one: str, other: str) -> str:
    """SQL for two tables' rows that are stored as one protein."""
    return " and ".join(
        [f"{one}.{name} = {other}.{name}" for name in ("identifier", "sequence", "accession")]
        + [f"{one}.description is not distinct from {other}.description"]
    )


def _copy_of_stored(dataset: Dataset, source: Source, checksum: str, decoy_tag: str | None) -> int | None:
    """A file that another dataset read under the same decoy tag is not read again."""
    twins = records(
        dataset.con,
        """
        select file_id, decoy_rule from source_files join operations using (operation_id)
        where sha256 = ? and role = 'proteins' and settings['decoy_tag'] is not distinct from ?
        """,
        [checksum, decoy_tag],
    )
    if not twins:
        return None
    file_id = dataset.add_file(source.path, "proteins", source.format.name, checksum, Report(), twins[0]["decoy_rule"])
    for table, columns in (("fasta_entries", "protein_id"), ("left_out", "reason, n_records")):
        query = f"insert into {table} select ?, {columns} from {table} where file_id = ?"
        dataset.con.execute(query, [file_id, twins[0]["file_id"]])
    return file_id


def label_identifiers(identifiers: list[str], rule: decoys.DecoyRule) -> pa.Table:
    """Each identifier's accession and label. A decoy is named for its target, whatever its own tag."""
    is_decoy = [rule.is_decoy(identifier) for identifier in identifiers]
    twins = [rule.twin(name) if flag else name for name, flag in zip(identifiers, is_decoy, strict=True)]
    targets = [accession(twin) for twin in twins]
    return pa.table(
        {
            "identifier": pa.array(identifiers, pa.string()),
            "accession": pa.array(
                [decoys.PREFIX * flag + target for target, flag in zip(targets, is_decoy, strict=True)],
                pa.string(),
            ),
            "target_accession": pa.array(targets, pa.string()),
            "is_decoy": pa.array(is_decoy, pa.bool_()),
            "is_swiss_prot": pa.array([twin.startswith("sp|") for twin in twins], pa.bool_()),
        }
    )


def _stream(source: Source, report: Report) -> pa.Table:
    return pa.Table.from_batches(source.format.read(source.path, report), PROTEINS)
