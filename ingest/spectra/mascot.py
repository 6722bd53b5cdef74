"""The peak lists inside a Mascot .dat file, whose intensities have four significant digits."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.report import Report
from ingest.results.mascot_sections import PEAK_KEYS, opened
from ingest.spectra import mgf_fields
from ingest.spectra.batches import Floats, Header, check_peak_count, spectrum_batches


def read(path: Path, report: Report, run: str) -> Iterator[pa.RecordBatch]:
    """The usable spectra, in schema SPECTRA. A file has one run."""
    return spectrum_batches(path, report, _spectra(path, report, run))


def _spectra(path: Path, report: Report, run: str) -> Iterator[tuple[Header, Floats, Floats]]:
    keys: set[str] = set()
    last = None
    with opened(path, report, with_peaks=True) as file:
        for query in file.queries():
            fields = query.values("query")
            keys.update(key for key, text in fields.items() if text)
            with report.one_record(path, query.line):
                header = query.header()
                # A spectrum has a query for each of its precursors.
                if (header.position, header.title) != last:
                    mz, intensity = _peaks([fields[key] for key in PEAK_KEYS if fields.get(key)])
                    last = header.position, header.title
                    yield header, mz, intensity
    if not keys & set(PEAK_KEYS):
        raise UserError(
            f"{path} holds no spectra of {run or 'its run'}. Add the spectrum file to the command, "
            "or pass --identifications-only."
        )
    report.account((key.lower() for key in keys - {*PEAK_KEYS, "INDEX", "IT_MODS"} - mgf_fields.KEYS), "mass_m(in|ax)")


def _peaks(lists: list[str]) -> tuple[Floats, Floats]:
    """From `175.1:31.2,275.0:166.5`. A list may start with its ions' series, and a peak may end with its charge."""
    peaks = [
        peak.split(":") for text in lists for peak in text.removeprefix("b-").removeprefix("y-").split(",") if peak
    ]
    check_peak_count(len(peaks))
    return np.array([peak[0] for peak in peaks], float), np.array([peak[1] for peak in peaks], float)
