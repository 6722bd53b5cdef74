"""MS-GF+'s results as MzidToTsv writes them."""

import re
from collections.abc import Iterator
from pathlib import Path

from ingest.peptides.notations import written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.tables import Cells, index_in, read_table

_NEEDED = ("specid", "charge", "peptide", "protein", "msgfscore")
_SCORES = ("evalue", "specevalue", "msgfscore", "denovoscore", "qvalue")
_FLANKS = re.compile(r"\(pre=.*")


def read(path: Path, report: Report) -> Iterator[Block]:
    report.engine = "MS-GF+"
    return read_table(path, report, _NEEDED, _row)


def _row(cells: Cells) -> Found:
    run, name, title = cells.get("#specfile") or cells.get("specfile", ""), cells["specid"], cells.get("title") or None
    rt_seconds = cells.positive("scantime(min)", 60)
    query = QueryRow(run, name, title, cells.scan("scannum"), index_in(name), cells.positive("precursor"), rt_seconds)
    proteins = [_FLANKS.sub("", each) for each in cells.names("protein")]
    return query, HitRow(written(cells["peptide"]), cells.whole("charge"), proteins, cells.scores(_SCORES))
