"""MSFragger's own table, which has a file for each run and does not name it."""

from collections.abc import Iterator
from pathlib import Path

from ingest.peptides.listings import listed
from ingest.peptides.masses import PROTON
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.tables import Cells, read_table
from ingest.spectra.mobility import INVERSE_MOBILITY

_NEEDED = ("scannum", "charge", "peptide", "modification_info")
_SCORES = ("expectscore", "hyperscore", "nextscore")


def read(path: Path, report: Report) -> Iterator[Block]:
    report.engine = "MSFragger"
    return read_table(path, report, _NEEDED, _row, restated="modified_peptide")


def _row(cells: Cells) -> Found:
    charge, observed = cells.whole("charge"), cells.positive("precursor_neutral_mass")
    query = QueryRow(
        "",
        scan=cells.scan("scannum"),
        observed_mz=observed / charge + PROTON if observed and charge else None,
        rt_seconds=cells.positive("retention_time", 60),
        ion_mobility=cells.positive("ion_mobility"),
        ion_mobility_unit=INVERSE_MOBILITY,
        faims_cv=cells.signed("compensation_voltage"),
    )
    return query, HitRow(
        listed(cells["peptide"], cells["modification_info"], is_from_one=True),
        charge,
        cells.names(cells.first("proteins", "protein")) + cells.names("alternative_proteins", "@"),
        cells.scores(_SCORES),
        rank=cells.whole("hit_rank"),
        stated_mass=cells.positive("calc_neutral_pep_mass"),
    )
