"""The table that Crux's commands write: Tide, Comet, Percolator and assign-confidence."""

import re
from collections.abc import Iterator
from pathlib import Path

from ingest.peptides.listings import listed
from ingest.peptides.notations import written
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.tables import Cells, read_table

_NEEDED = ("scan", "charge", "sequence")
_SCORES = (
    *("percolator pep", "percolator score", "percolator q-value", "e-value", "xcorr score", "refactored xcorr"),
    *("exact p-value", "combined p-value", "res-ev p-value", "res-ev score", "tailor score", "sp score"),
    *("delta_cn", "delta_lcn", "tdc q-value", "mix-max q-value", "q-ranker score", "barista score"),
)
_RESTATED = "spectrum neutral mass|(un)?modified sequence|original target sequence|decoy index"
_POSITION = re.compile(r"\(\d+\)$")


def read(path: Path, report: Report) -> Iterator[Block]:
    report.engine = "Crux"
    return read_table(path, report, _NEEDED, _row, restated=_RESTATED)


def _row(cells: Cells) -> Found:
    query = QueryRow(
        cells.get("file", ""),
        scan=cells.scan("scan"),
        observed_mz=cells.positive("spectrum precursor m/z"),
        rt_seconds=cells.positive("retention time"),
    )
    return query, HitRow(
        _peptide(cells),
        cells.whole("charge"),
        [_POSITION.sub("", name) for name in cells.names("protein id", ",")],
        cells.scores(_SCORES),
        cells.flag("target/decoy") or None,
        cells.whole(cells.first("xcorr rank", "percolator rank")),
        cells.positive("peptide mass"),
    )


def _peptide(cells: Cells) -> Written:
    """Only the list has the fixed modifications."""
    spelled = written(cells[cells.first("modified sequence", "sequence")])
    if cells.get("modifications", "") in ("", "-") or spelled.fault:
        return spelled
    return listed(spelled.sequence, cells["modifications"], is_from_one=True)
