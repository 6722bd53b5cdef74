"""FragPipe's psm.tsv."""

import re
from collections.abc import Iterator
from pathlib import Path

from ingest.peptides.listings import listed
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.sites import all_right, marked
from ingest.results.tables import Cells, read_table
from ingest.spectra.mobility import INVERSE_MOBILITY

_NEEDED = ("spectrum", "peptide", "charge", "assigned modifications")
_SCORES = ("peptideprophet probability", "probability", "expectation", "hyperscore", "nextscore")
_SPECTRUM = re.compile(r"(.*)\.(\d{1,9})\.\d+\.\d+")
_PTM_PROPHET = r"[a-z]+:-?\d+\.\d+"  # A column for each modification, as in STY:79.9663.
# An offset's mass is the observed less the calculated one, and its fragments are checked when a library is built.
_RESTATED = (
    r"(observed|delta|(original |adjusted )?experimental) mass|(calculated|adjusted experimental) m/z|"
    r"(modified|extended) peptide|observed modifications|apex retention time|retention time (start|end)|"
    r".* best localization"
)


def read(path: Path, report: Report) -> Iterator[Block]:
    report.engine = "MSFragger"
    return read_table(path, report, _NEEDED, _row, restated=_RESTATED)


def _row(cells: Cells) -> Found:
    if not (spectrum := _SPECTRUM.fullmatch(cells["spectrum"])):
        raise ValueError(f"the spectrum {cells['spectrum'][:80]!r} is not named as run.scan.scan.charge")
    query = QueryRow(
        spectrum[1],
        title=spectrum[0],
        scan=int(spectrum[2]) or None,
        observed_mz=cells.positive(cells.first("observed m/z", "original experimental m/z", "experimental m/z")),
        rt_seconds=cells.positive("retention"),
        ion_mobility=cells.positive("ion mobility"),
        ion_mobility_unit=INVERSE_MOBILITY,
        faims_cv=cells.signed("compensation voltage"),
    )
    peptide = listed(cells["peptide"], cells["assigned modifications"], is_from_one=True)
    return query, HitRow(
        peptide,
        cells.whole("charge"),
        cells.names("protein") + cells.names("mapped proteins", ","),
        cells.scores(_SCORES),
        cells.flag("is decoy") or None,
        stated_mass=cells.positive(cells.first("calculated peptide mass", "peptide mass")),
        site_probability=all_right(peptide, (marked(text, name) for name, text in cells.matching(_PTM_PROPHET))),
    )
