"""Comet's tab-separated results. The line above the header has its version, the run and the database."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from ingest.peptides.listings import listed
from ingest.peptides.masses import PROTON
from ingest.peptides.notations import written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.tables import Cells, read_table
from ingest.text.streams import lines
from ingest.text.tables import MAX_LINES_ABOVE_HEADER

_NEEDED = ("scan", "charge", "calc_neutral_mass", "plain_peptide", "protein")
_TITLE = re.compile(r'"?CometVersion ([^\t;,"]*)"?[\t;,]"?([^\t;,"]*)')
_SCORES = ("e-value", "xcorr", "delta_cn", "sp_score")


def read(path: Path, report: Report) -> Iterator[Block]:
    title = next(filter(None, (_TITLE.match(line) for _, line in islice(lines(path), MAX_LINES_ABOVE_HEADER))), None)
    report.engine, report.engine_version = "Comet", title[1] if title else None
    return read_table(
        path, report, _NEEDED, partial(_row, title[2].strip() if title else ""), restated="(peff_)?modified_peptide"
    )


def _row(run: str, cells: Cells) -> Found:
    charge, observed = cells.whole("charge"), cells.positive("exp_neutral_mass")
    mz = observed / charge + PROTON if observed and charge else None
    query = QueryRow(run, scan=cells.scan("scan"), observed_mz=mz, rt_seconds=cells.positive("retention_time_sec"))
    if "modifications" in cells:
        peptide = listed(cells["plain_peptide"], cells["modifications"], is_from_one=True)
    else:
        peptide = written(cells[cells.first("modified_peptide", "peptide")])
    scores, stated = cells.scores(_SCORES), cells.positive("calc_neutral_mass")
    return query, HitRow(peptide, charge, cells.names("protein", ","), scores, None, cells.whole("num"), stated)
