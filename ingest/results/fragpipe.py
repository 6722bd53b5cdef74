"""FragPipe's psm.tsv."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.peptides.naming import Mass
from ingest.results.hit_rows import HitRow, QueryRow
from ingest.results.tables import Cells, read_table
from ingest.schemas import Report

_NEEDED = ("spectrum", "peptide", "charge", "assigned modifications")
_SCORES = ("peptideprophet probability", "probability", "expectation", "hyperscore", "nextscore")
_SPECTRUM = re.compile(r"(.*)\.(\d{1,9})\.\d+\.\d+")
_MODIFICATION = re.compile(r"(?:(\d+)[A-Z]|([NC])-term)\((-?[\d.]+)\)", re.IGNORECASE)


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS."""
    report.engine = "MSFragger"
    return read_table(path, report, _NEEDED, _row)


def _row(cells: Cells) -> tuple[QueryRow, HitRow]:
    sequence, listed, spectrum = (
        cells["peptide"],
        cells["assigned modifications"],
        _SPECTRUM.fullmatch(cells["spectrum"]),
    )
    if not spectrum:
        raise ValueError(f"the spectrum {cells['spectrum'][:80]!r} is not named as run.scan.scan.charge")
    if _MODIFICATION.sub("", listed).strip(", "):
        raise ValueError(f"the modifications {listed[:80]!r} are not written as 4C(57.0214)")
    placed = tuple(
        (int(position) if position else 0 if terminus in "Nn" else len(sequence) + 1, Mass.written(mass))
        for position, terminus, mass in _MODIFICATION.findall(listed)
    )
    mass, observed_mz = cells.positive("calculated peptide mass"), cells.positive("observed m/z")
    query = QueryRow(
        spectrum[1], None, spectrum[0], int(spectrum[2]) or None, None, observed_mz, cells.positive("retention")
    )
    proteins = cells.names("protein") + cells.names("mapped proteins", ",")
    return query, HitRow(
        sequence, placed, cells.whole("charge"), proteins, cells.scores(_SCORES), stated_masses=(mass,) if mass else ()
    )
