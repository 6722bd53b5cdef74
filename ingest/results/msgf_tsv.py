"""MS-GF+'s results as MzidToTsv writes them."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.results.hit_rows import HitRow, QueryRow, peptide
from ingest.results.tables import Cells, index_in, read_table
from ingest.schemas import Report

_NEEDED = ("specid", "charge", "peptide", "protein", "msgfscore")
_SCORES = ("evalue", "specevalue", "msgfscore", "denovoscore", "qvalue")
_FLANKS = re.compile(r"\(pre=.*")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS."""
    report.engine = "MS-GF+"
    return read_table(path, report, _NEEDED, _row)


def _row(cells: Cells) -> tuple[QueryRow, HitRow]:
    run, name, title = cells.get("#specfile") or cells.get("specfile", ""), cells["specid"], cells.get("title") or None
    rt_seconds = cells.positive("scantime(min)", 60)
    query = QueryRow(run, name, title, cells.scan("scannum"), index_in(name), cells.positive("precursor"), rt_seconds)
    proteins = [_FLANKS.sub("", each) for each in cells.names("protein")]
    return query, HitRow(*peptide(cells["peptide"]), cells.whole("charge"), proteins, cells.scores(_SCORES))
