"""A simulated run as MGF."""

from pathlib import Path

import numpy as np
import pyarrow as pa

from kb.simulate.matches import Run
from kb.simulate.spectra import MZ_DECIMALS, PeakLists
from kb.simulate.text import fill, fixed, write_rows
from kb.spectra.kernels import kernel

_SPECTRUM = """BEGIN IONS
TITLE={run}.{scan}.{scan}.{charge}
SCANS={scan}
PEPMASS={mz}
CHARGE={charge}+
RTINSECONDS={rt}
{peaks}END IONS
"""
_LONGEST_LINE = len("2000.0000 8388607\n")
_ZERO, _POINT, _SPACE, _NEWLINE = b"0. \n"


def write(folder: Path, run: Run, peaks: PeakLists) -> None:
    spectra = fill(
        _SPECTRUM,
        run=run.name,
        scan=run.scans,
        charge=run.charges,
        mz=fixed(run.precursor_mz, 6),
        rt=fixed(run.rt_seconds, 2),
        peaks=spelled(peaks),
    )
    with (folder / f"{run.name}.mgf").open("wb") as file:
        write_rows(file, spectra)


def spelled(peaks: PeakLists) -> pa.Array:
    """The lines of each spectrum's peaks."""
    ends, text = np.zeros(len(peaks.offsets), np.int32), np.empty(len(peaks.mz_steps) * _LONGEST_LINE, "u1")
    _spell_peaks(*peaks, ends, text)
    return pa.StringArray.from_buffers(len(ends) - 1, pa.py_buffer(ends), pa.py_buffer(text))


@kernel
def _spell_peaks(
    offsets: np.ndarray, mz_steps: np.ndarray, intensity: np.ndarray, ends: np.ndarray, text: np.ndarray
) -> None:
    """Arrow's own formatting of floats would take longer than the rest of the simulation."""
    at = 0
    for row in range(len(offsets) - 1):
        for peak in range(offsets[row], offsets[row + 1]):
            for is_mz in (True, False):
                number = np.int64(mz_steps[peak] if is_mz else intensity[peak])
                width, bound = 1 + is_mz, 10
                while number >= bound:
                    width, bound = width + 1, bound * 10
                for back in range(width):
                    if is_mz and back == MZ_DECIMALS:
                        text[at + width - 1 - back] = _POINT
                    else:
                        text[at + width - 1 - back] = _ZERO + number % 10
                        number //= 10
                text[at + width] = _SPACE if is_mz else _NEWLINE
                at += width + 1
        ends[row + 1] = at
