"""`kb annotate`: keep a user's table about proteins, for the views that use it."""

import logging
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.annotations import protein_tables
from ingest.errors import UserError
from ingest.text.streams import sha256
from kb.names import check_name, some
from kb.store.rows import Operation, column, insert_arrow, insert_row

log = logging.getLogger(__name__)


def add_annotation(con: Connection, path: Path, name: str, glycocapture: bool) -> None:
    """A table of the same name is replaced."""
    check_name("table", name)
    kind, rows = protein_tables.read(path)
    if glycocapture and kind != "concentrations":
        raise UserError(f"--glycocapture is for a table of concentrations, and {path} holds {kind}.")
    for table in ("annotations", "protein_annotations"):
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
    )
    insert_arrow(con, "protein_annotations", rows.append_column("annotation", pa.repeat(name, rows.num_rows)))
    query = (
        "select distinct accession from protein_annotations anti join proteins using (accession) where annotation = ?"
    )
    if unknown := sorted(column(con, query, [name])):
        log.warning("%s accessions are in no FASTA of the file: %s.", f"{len(unknown):,}", some(unknown))
