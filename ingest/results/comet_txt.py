"""Comet's tab-separated results. The line above the header has its version, the run and the database."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from pathlib import Path

import pyarrow as pa

from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import PROTON
from ingest.results.hit_rows import HitRow, QueryRow
from ingest.results.tables import Cells, read_table
from ingest.schemas import Report
from ingest.text.streams import lines
from ingest.text.tables import MAX_LINES_ABOVE_HEADER

_NEEDED = ("scan", "num", "charge", "calc_neutral_mass", "plain_peptide", "protein", "modifications")
_TITLE = re.compile(r'"?CometVersion ([^\t;,"]*)"?[\t;,]"?([^\t;,"]*)')
_MODIFICATION = re.compile(r"(\d+)_[SVp]_(-?[\d.]+)(?:_([NnCc]))?")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS."""
    title = next(filter(None, (_TITLE.match(line) for _, line in islice(lines(path), MAX_LINES_ABOVE_HEADER))), None)
    report.engine, report.engine_version = "Comet", title[1] if title else None
    return read_table(path, report, _NEEDED, partial(_row, title[2].strip() if title else ""))


def _row(run: str, cells: Cells) -> tuple[QueryRow, HitRow]:
    sequence, charge = cells["plain_peptide"], cells.whole("charge")
    termini = {"n": 0, "c": len(sequence) + 1}
    placed = tuple(
        (termini.get(terminus.lower(), int(position)), Mass.written(mass, is_padded=True))
        for position, mass, terminus in _MODIFICATION.findall(cells["modifications"])
    )
    observed, calculated = cells.positive("exp_neutral_mass"), cells.positive("calc_neutral_mass")
    mz = observed / charge + PROTON if observed and charge else None
    query = QueryRow(run, scan=cells.scan("scan"), observed_mz=mz, rt_seconds=cells.positive("retention_time_sec"))
    scores = cells.scores(("e-value", "xcorr", "delta_cn", "sp_score"))
    stated = (calculated,) if calculated else ()
    return query, HitRow(
        sequence, placed, charge, cells.names("protein", ","), scores, None, cells.whole("num"), stated
    )
