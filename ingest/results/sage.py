"""Sage's results.sage.tsv, with the parameters of the results.json beside it."""

import json
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from ingest.peptides.masses import PROTON
from ingest.peptides.notations import written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.tables import Cells, RowReader, index_in, read_table
from ingest.spectra.mobility import INVERSE_MOBILITY

_NEEDED = ("peptide", "proteins", "filename", "scannr", "label", "charge")
_SCORES = ("sage_discriminant_score", "hyperscore", "delta_next", "poisson", "matched_peaks", "spectrum_q")
RESTATED = "aligned_rt|delta_(rt_model|mobility)"


def read(path: Path, report: Report) -> Iterator[Block]:
    return read_table(path, report, _NEEDED, row_reader(path, report), restated=RESTATED)


def row_reader(path: Path, report: Report) -> RowReader:
    report.engine = "Sage"
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        settings = json.loads(path.with_name("results.json").read_bytes())
        report.parameters = {name: json.dumps(value).strip('"') for name, value in settings.items()}
        report.engine_version = report.parameters.pop("version", None)
    return partial(_row, report.parameters.get("chimera") == "true", report.parameters.get("wide_window") == "true")


def _row(is_chimeric: bool, is_wide: bool, cells: Cells) -> Found:
    """In a chimeric search each rank is a further peptide. In a wide window, `expmass` is only that of its middle."""
    name, charge, rank, scores = cells["scannr"], cells.whole("charge"), cells.whole("rank"), cells.scores(_SCORES)
    # A base-10 logarithm. Where Sage could fit no model it leaves 1.0.
    if (log_pep := cells.scores(["posterior_error"]).get("posterior_error")) is not None and log_pep <= 0:
        scores["pep"] = 10**log_pep
    observed = cells.positive("expmass")
    query = QueryRow(
        cells["filename"],
        name,
        name,
        position=index_in(name),
        observed_mz=observed / charge + PROTON if observed and charge and not is_wide else None,
        rt_seconds=cells.positive("rt", 60),
        ion_mobility=cells.positive("ion_mobility"),
        ion_mobility_unit=INVERSE_MOBILITY,
        component=min(rank or 1, 100) if is_chimeric else 1 if is_wide else None,
    )
    is_decoy = cells.flag("label", true_means_target=True) if "label" in cells else cells.flag("is_decoy")
    return query, HitRow(
        written(cells["peptide"]), charge, cells.names("proteins"), scores, is_decoy, rank, cells.positive("calcmass")
    )
