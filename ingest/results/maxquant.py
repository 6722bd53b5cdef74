"""MaxQuant's msms.txt. It leaves out fixed modifications and labels, and names no protein for a decoy."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.peptides.peptidoform import PROTON
from ingest.results.hit_rows import HitRow, QueryRow, peptide
from ingest.results.tables import Cells, read_table
from ingest.schemas import Report

_NEEDED = ("raw file", "scan number", "modified sequence", "charge", "m/z")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS. Its lower ranks have no PEP to be compared by, and are not read."""
    report.engine = "MaxQuant"
    return read_table(path, report, _NEEDED, _row)


def _row(cells: Cells) -> tuple[QueryRow, HitRow]:
    charge, calculated_mz, scores = cells.whole("charge"), cells.positive("m/z"), cells.scores(("score", "delta score"))
    if (pep := cells.real("pep")) is not None:
        scores["pep"] = min(pep, 1.0)  # Its estimate can pass 1.
    query = QueryRow(cells["raw file"], scan=cells.scan("scan number"), rt_seconds=cells.positive("retention time", 60))
    return query, HitRow(
        *peptide(cells["modified sequence"]),
        charge,
        [name.removeprefix("CON__") for name in cells.names("proteins")],
        scores,
        cells.flag("reverse") or cells.flag("decoy") or False,
        stated_masses=((calculated_mz - PROTON) * charge,) if calculated_mz and charge else (),
    )
