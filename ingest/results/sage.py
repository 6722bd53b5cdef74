"""Sage's results.sage.tsv, with the parameters of the results.json beside it."""

import json
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from ingest.peptides.peptidoform import PROTON
from ingest.results.hit_rows import HitRow, QueryRow, peptide
from ingest.results.tables import Cells, index_in, read_table
from ingest.schemas import Report

_NEEDED = ("peptide", "proteins", "filename", "scannr", "label", "charge")
_SCORES = ("sage_discriminant_score", "hyperscore", "delta_next", "poisson", "matched_peaks", "spectrum_q")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS."""
    report.engine = "Sage"
    with suppress(OSError, ValueError, AttributeError, RecursionError):
        settings = json.loads(path.with_name("results.json").read_bytes())
        report.parameters = {name: json.dumps(value).strip('"') for name, value in settings.items()}
        report.engine_version = report.parameters.pop("version", None)
    return read_table(path, report, _NEEDED, _row)


def _row(cells: Cells) -> tuple[QueryRow, HitRow]:
    name, charge, scores = cells["scannr"], cells.whole("charge"), cells.scores(_SCORES)
    # A base-10 logarithm. Where Sage could fit no model it leaves 1.0.
    if (log_pep := cells.real("posterior_error")) is not None and log_pep <= 0:
        scores["pep"] = 10**log_pep
    observed, calculated = cells.positive("expmass"), cells.positive("calcmass")
    mz = observed / charge + PROTON if observed and charge else None
    return QueryRow(cells["filename"], name, name, None, index_in(name), mz, cells.positive("rt", 60)), HitRow(
        *peptide(cells["peptide"]),
        charge,
        cells.names("proteins"),
        scores,
        cells.flag("label", true_means_target=True),
        cells.whole("rank"),
        (calculated,) if calculated else (),
    )
