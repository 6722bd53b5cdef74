"""SEQUEST's dta: the singly charged mass and the charge, then the peaks.

Several can share a file, with blank lines between them or with a line `=== "run.12.12.2.dta" ===` before each.
"""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import located
from ingest.limits import MAX_CHARGE
from ingest.peptides.masses import PROTON
from ingest.report import Report
from ingest.spectra.batches import Floats, Header, known, spectrum_batches
from ingest.spectra.native_ids import scan_in_title
from ingest.spectra.peaklists import records


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The usable MS2 spectra, in schema SPECTRA."""
    return spectrum_batches(path, report, _spectra(path))


def _spectra(path: Path) -> Iterator[tuple[Header, Floats, Floats]]:
    title: str | None = path.name.removesuffix(".gz")
    position = 0
    for record in records(path, lambda text: True):
        title = record.texts[0].strip('= "') if record.texts else title
        if len(record.mz):
            mass, charge = float(record.mz[0]), float(record.intensity[0])
            with located(path, record.line):
                if not (1 <= charge <= MAX_CHARGE and charge.is_integer()):
                    raise ValueError(f"a spectrum starts with its mass and charge, and not with {mass:g} {charge:g}")
            scan, mz = scan_in_title(title or ""), known((mass - PROTON) / charge + PROTON)
            header = Header(position, f"scan={scan}" if scan else f"index={position}", title, scan, mz, (int(charge),))
            yield header, record.mz[1:], record.intensity[1:]
            position, title = position + 1, None
