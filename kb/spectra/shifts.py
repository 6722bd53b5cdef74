"""Whether a spectrum's fragments show a mass shift that its peptide lacks.

A precursor that is a dalton or so off may be an isotope peak, or carry a modification that the results left out. With
a modification, every fragment past its site is shifted and none stands where the peptide would put it.
"""

from typing import Any

import numpy as np

from ingest.peptides.masses import ISOTOPE, PROTON, WATER
from kb.spectra.annotation import AMMONIA, ELECTRON, Z_SHIFT
from kb.spectra.arrays import Peaks, frozen, in_parallel, per_row
from kb.spectra.kernels import first_from, first_largest, inner_part, kernel, sum_of
from kb.spectra.peptides import Peptides

LEAST_SHIFT_DA = 0.5
# The shifted ions must outnumber the unshifted ones by this many. An ion trap's wide tolerance needs more.
_LEAD, _ION_TRAP_LEAD = 2, 4
_TOLERANCE_DA, _TOLERANCE_PPM, _ION_TRAP_DA = 0.01, 20.0, 0.3
# Half the way from a carbon isotope to deamidation.
_ISOTOPE_SPACING_DA = 0.0097


def is_shifted(peaks: Peaks, peptides: Peptides, shifts: Any, activation: Any, is_ion_trap: Any) -> np.ndarray:
    """`shifts` are the precursors' masses less the peptides'."""
    n = peaks.n_spectra
    found = np.zeros(n, np.bool_)
    columns = frozen(shifts, np.float64), per_row(activation, n, np.int64), frozen(is_ion_trap, np.bool_)
    in_parallel(_find, n, peaks, peptides, *columns, found)
    return found


@inner_part
def _error(mz: np.ndarray, expected: float, width: float) -> float:
    """Of the nearest peak; NaN if none is within the width."""
    best = np.nan
    for peak in range(first_from(mz, expected - width), len(mz)):
        if mz[peak] > expected + width:
            break
        if not abs(best) <= abs(mz[peak] - expected):
            best = mz[peak] - expected
    return best


@kernel
def _find(
    start: int,
    stop: int,
    peaks: Peaks,
    peptides: Peptides,
    shifts: np.ndarray,
    activation: np.ndarray,
    is_ion_trap: np.ndarray,
    found: np.ndarray,
) -> None:
    for row in range(start, stop):
        shift, masses = shifts[row], peptides.masses[peptides.offsets[row] : peptides.offsets[row + 1]]
        if not abs(shift) >= LEAST_SHIFT_DA:
            continue
        mz, length, total = peaks.mz[peaks.offsets[row] : peaks.offsets[row + 1]], len(masses), sum_of(masses)
        ends = (AMMONIA, Z_SHIFT) if activation[row] == ELECTRON else (0.0, WATER)
        # For each site: shifted less unshifted ions among those that hold it, and the shifted ones' errors.
        leads, n_shifted, offsets = np.zeros(length), np.zeros(length), np.zeros(length)
        prefix = plain_ppm = n_plain = 0.0
        spacing = round(shift / ISOTOPE) * ISOTOPE
        for cut in range(1, length):
            prefix += masses[cut - 1]
            for ion, first, last in ((prefix + ends[0], 0, cut), (total - prefix + ends[1], cut, length)):
                expected = ion + PROTON
                width = _ION_TRAP_DA if is_ion_trap[row] else _TOLERANCE_DA + _TOLERANCE_PPM * 1e-6 * expected
                plain, moved = _error(mz, expected, width), _error(mz, expected + shift, width)
                if not np.isnan(plain):
                    plain_ppm, n_plain = plain_ppm + plain / expected, n_plain + 1
                for site in range(first, last):
                    if not np.isnan(plain):
                        leads[site] -= 1
                    elif not np.isnan(moved):
                        leads[site] += 1
                        n_shifted[site] += 1
                        offsets[site] += moved + shift - spacing
        site = first_largest(leads)
        if is_ion_trap[row]:
            found[row] = leads[site] >= _ION_TRAP_LEAD
        elif leads[site] >= _LEAD:
            # An isotope peak that was isolated alone passes its heavy atoms on to the long fragments.
            off = offsets[site] / n_shifted[site] - plain_ppm / max(n_plain, 1) * total * 2 / 3
            found[row] = spacing <= 0 or abs(off) > _ISOTOPE_SPACING_DA
