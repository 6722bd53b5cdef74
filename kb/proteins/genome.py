"""Keep a genome's coding sequences, and say which proteins do not fit them."""

import logging
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.annotations import gene_models
from ingest.report import ODD_RECORD, Report
from kb import progress
from kb.names import some

log = logging.getLogger(__name__)

KIND = "coding sequences"
_MISFITS = {
    "no coding sequence": "share no ID with a coding sequence",
    "another length": "do not fit the length of their coding sequence",
    "another version": "have another version than their coding sequence",
    "several transcripts": "fit several transcripts of their gene",
}


def read_coding_sequences(path: Path) -> pa.Table:
    report = Report()
    with progress.step("Reading gene models"):
        rows = gene_models.read(path, report)
    for warning in report.warnings:
        log.warning("%s: %s.", path, warning)
    for reason, n in report.left_out.items():
        if reason != ODD_RECORD:
            log.warning("%s: left out %s, each %s.", path, f"{n:,}", reason)
    return rows.append_column("coding_id", pa.array(range(1, rows.num_rows + 1), pa.int32()))


def warn_of_misfits(con: Connection, name: str) -> None:
    query = "select fit, list(accession order by accession) from protein_fits where annotation = ? group by fit"
    found = dict(con.execute(query, [name]).fetchall())
    total = sum(map(len, found.values()))
    for fit, wording in _MISFITS.items():
        if accessions := found.get(fit):
            share = f"{len(accessions):,} of {total:,}"
            log.warning("%s proteins %s in %r, and are not placed: %s.", share, wording, name, some(accessions))
