"""The ms2 format: an S line starts a spectrum, and Z and I lines give its charges and other facts."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import located
from ingest.limits import MAX_CHARGE
from ingest.report import Report
from ingest.spectra.batches import Floats, Header, known, spectrum_batches
from ingest.spectra.mobility import unit_of
from ingest.spectra.native_ids import scan_number
from ingest.spectra.peaklists import records


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The usable MS2 spectra, in schema SPECTRA."""
    return spectrum_batches(path, report, _spectra(path, report))


def _spectra(path: Path, report: Report) -> Iterator[tuple[Header, Floats, Floats]]:
    keys: set[str] = set()
    for position, record in enumerate(records(path, lambda text: text.startswith(("S\t", "S "))), -1):
        with located(path, record.line):
            if position >= 0:
                lines = [text.replace(",", ".").split() for text in record.texts]
                keys.update(line[1] for line in lines if line[0] == "I" and len(line) > 1)
                yield _header(position, lines), record.mz, record.intensity
            elif len(record.mz):
                raise ValueError("there are peaks before the first S line")
    report.account(keys - {"RTime", "RetTime", "Ion_Mobility"})


def _header(position: int, lines: list[list[str]]) -> Header:
    if odd := [line for line in lines if line[0] not in ("S", "Z", "I", "D", "H")]:
        raise ValueError(
            f"in the spectrum that starts here, {' '.join(odd[0])[:60]!r} is no peak and no Z, I or D line"
        )
    facts = {line[1]: line[2] for line in lines if line[0] == "I" and len(line) > 2}
    scan, minutes = scan_number(lines[0][1]), known(float(facts.get("RTime") or facts.get("RetTime") or 0))
    mobility = known(float(facts.get("Ion_Mobility") or 0))
    return Header(
        position,
        f"scan={scan}" if scan else f"index={position}",
        scan=scan,
        precursor_mz=known(float(lines[0][3])),
        charges=tuple(sorted({z for line in lines if line[0] == "Z" if 0 < (z := int(line[1])) <= MAX_CHARGE})),
        rt_seconds=minutes and minutes * 60,
        ion_mobility=mobility,
        ion_mobility_unit=unit_of(mobility),
    )
