"""Data-independent runs: tell them from others, and read all their scans."""

from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.formats import BRUKER, THERMO, Format
from ingest.report import Report
from ingest.spectra import bruker, mzml, mzxml, thermo
from ingest.spectra.batches import Floats, Header, spectrum_batches
from ingest.spectra.dia_windows import Scan, first_windows
from ingest.spectra.isolation import CONVERT, in_child

NO_TIME = "no retention time"

_READERS = {"mzML": mzml.scans, "mzXML": mzxml.scans, THERMO.name: thermo.scans}
_ELSEWHERE = "Write the library with `kb export`, and search the run with DIA-NN"


def is_dia(format_: Format, path: Path) -> bool:
    """Whether the run starts with cycles of windows that tile a range. True of some that `read_dia` refuses."""
    return bruker.is_dia_pasef(path) if format_.name == BRUKER.name else bool(first_windows(format_.name, path))


def read_dia(format_: Format, path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The MS1 and MS2 scans that have peaks, in file order and schema SPECTRA, each with its time.

    An MS2 scan has a window, whose centre is its `precursor_mz`. An MS1 scan has none, and a `precursor_mz` of 0.
    """
    start = first_windows(format_.name, path)
    if any(scan.is_pasef for scan in start) or (format_.name == BRUKER.name and bruker.is_dia_pasef(path)):
        raise UserError(f"{path} is a diaPASEF run, which is not searched. {_ELSEWHERE}.")
    if not start:
        raise UserError(f"{path} does not start with cycles of DIA windows. Search it as a DDA run.")
    if any(len(scan.centres) > 1 for scan in start):
        raise UserError(
            f"{path} has multiplexed (MSX) scans, which are not searched. "
            f"Demultiplex it with msconvert's filter of that name. Or else: {_ELSEWHERE}."
        )
    if not any(scan.has_time for scan in start):
        raise UserError(
            f"{path} has no retention times, by which DIA is searched. Convert the raw file again, as with {CONVERT}. "
            f"Or else: {_ELSEWHERE}."
        )
    reader = partial(_scans, format_.name, start)
    if format_.name == THERMO.name:
        return in_child(reader, "opentfraw", path, report)
    return spectrum_batches(path, report, reader(path, report))


def _scans(format_name: str, start: list[Scan], path: Path, report: Report) -> Iterator[tuple[Header, Floats, Floats]]:
    inferred = cache(partial(_inferred_window, _sweeps(start)))
    n_inferred, has_begun = 0, False
    for header, mz, intensity in _READERS[format_name](path, report, is_dia=True):
        if header.rt_seconds is not None:
            has_begun = True
        elif has_begun:
            report.left_out[NO_TIME] += 1
            continue
        else:  # The readers take a time of 0 for an unknown one.
            header = header._replace(rt_seconds=0.0)
        if header.isolation_low is not None and header.isolation_high is not None:
            header = header._replace(precursor_mz=(header.isolation_low + header.isolation_high) / 2)
        elif header.precursor_mz:
            low, high = inferred(header.precursor_mz)
            header = header._replace(isolation_low=low, isolation_high=high)
            n_inferred += 1
        yield header, mz, intensity
    if n_inferred:
        report.decisions.append(
            f"{n_inferred:,} scans state only their window's centre: its width was inferred from their spacing"
        )


def _sweeps(start: list[Scan]) -> list[Floats]:
    """The centres of each pass over the range, longest first. Staggered windows are neighbours only within one."""
    centres = np.array([scan.centres[0] for scan in start])
    steps = np.diff(centres)
    turns = np.flatnonzero(steps * np.median(steps) <= 0) + 1
    sweeps = sorted((np.sort(each) for each in np.split(centres, turns) if len(each) > 1), key=len, reverse=True)
    return sweeps or [np.unique(centres)]


def _inferred_window(sweeps: list[Floats], centre: float) -> tuple[float, float]:
    """As wide as the mean distance to its neighbours, in the sweep that comes nearest to it."""
    sweep = min(sweeps, key=lambda each: np.abs(each - centre).min())
    reach = float(np.interp(centre, sweep, np.gradient(sweep))) / 2 if len(sweep) > 1 else centre
    return centre - reach, centre + reach
