"""What an expert looks for in a spectrum that alone supports a protein (Farrah 2011)."""

import numpy as np
import pyarrow as pa

from kb.spectra.annotation import (
    CHARGE_MASK,
    CHARGE_SHIFT,
    ION_SHIFT,
    IONS,
    LAST_PLAIN_ION,
    N_TERMINAL,
    ORDINAL_MASK,
    label_peaks,
)
from kb.spectra.arrays import Peaks
from kb.spectra.kernels import kernel, sum_of
from kb.spectra.lookalikes import impurities
from kb.spectra.peptides import Peptides

_HOLDS_N_TERMINUS = np.array([ion.part == N_TERMINAL for ion in IONS])
_PROLINE, _ASPARTATE = b"PD"


def fragment_checks(peaks: Peaks, peptides: Peptides, rows: pa.Table) -> dict[str, np.ndarray]:
    """`rows` has each spectrum's `charge`, `fragmentation` and `is_ion_trap`."""
    codes = label_peaks(peaks, peptides, rows).codes
    longest, observed, has_cleavages = _ladders(peaks, peptides, codes)
    return {
        "tallest_explained_share": 1 - impurities(peaks, codes),
        "longest_ion_series": longest,
        "observed_ion_share": observed,
        "has_expected_cleavages": has_cleavages,
    }


@kernel
def _ladders(peaks: Peaks, peptides: Peptides, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The longest run of one series and charge; the share of the N- and C-terminal ions seen; and whether the
    tallest cleavage before P or after D is at least as tall as the mean cleavage, where there is such a site."""
    n = len(peaks.offsets) - 1
    longest, observed, has_cleavages = np.zeros(n, np.int32), np.zeros(n), np.zeros(n, np.bool_)
    for row in range(n):
        letters = peptides.letters[peptides.offsets[row] : peptides.offsets[row + 1]]
        n_sites = len(letters) - 1
        is_seen, heights = np.zeros((2, 4, n_sites + 1), np.bool_), np.zeros(n_sites + 1)
        for peak in range(peaks.offsets[row], peaks.offsets[row + 1]):
            ion, ordinal = codes[peak] >> ION_SHIFT, codes[peak] & ORDINAL_MASK
            if 0 < ion <= LAST_PLAIN_ION:
                site = ordinal if _HOLDS_N_TERMINUS[ion] else len(letters) - ordinal
                is_seen[int(_HOLDS_N_TERMINUS[ion]), min(codes[peak] >> CHARGE_SHIFT & CHARGE_MASK, 4) - 1, site] = True
                heights[site] += peaks.intensity[peak]
        tallest_favoured = -1.0
        for site in range(1, n_sites + 1):
            if letters[site] == _PROLINE or letters[site - 1] == _ASPARTATE:
                tallest_favoured = max(tallest_favoured, heights[site])
            for side in range(2):
                is_any = False
                for charge in range(4):
                    is_any |= is_seen[side, charge, site]
                    run = 0
                    while run < site and is_seen[side, charge, site - run]:
                        run += 1
                    longest[row] = max(longest[row], run)
                observed[row] += is_any / (2 * n_sites)
        has_cleavages[row] = tallest_favoured < 0 or tallest_favoured >= sum_of(heights) / n_sites > 0
    return longest, observed, has_cleavages
