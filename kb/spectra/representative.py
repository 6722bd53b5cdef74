"""The replicate with the highest mean cosine to the others (Wang 2018)."""

import numpy as np

from kb.spectra.arrays import Peaks, frozen, in_parallel
from kb.spectra.kernels import first_largest, kernel
from kb.spectra.matching import match, matched_dot, root_weights, scatter, workspace

# Cosines are summed as integers at the precision of float32 weights, so that equal means tie exactly.
_UNIT = 1_000_000


def representatives(peaks: Peaks, groups: np.ndarray, tolerances_da: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each group of rows `groups[g]:groups[g + 1]`, the chosen row and its mean cosine (NaN if alone).

    A tie goes to the earlier row. A group is compared at the widest tolerance of its members.
    """
    n = len(groups) - 1
    chosen, means = np.zeros(n, np.int64), np.full(n, np.nan)
    arguments = peaks, root_weights(peaks), frozen(groups, np.int64), frozen(tolerances_da, np.float64)
    in_parallel(_choose, n, *arguments, chosen, means, min_rows=16)
    return chosen, means


@kernel
def _choose(
    start: int,
    stop: int,
    peaks: Peaks,
    weights: np.ndarray,
    groups: np.ndarray,
    tolerances_da: np.ndarray,
    chosen: np.ndarray,
    means: np.ndarray,
) -> None:
    offsets, mz = peaks.offsets, peaks.mz
    work = workspace(offsets[groups[start] : groups[stop] + 1])
    for group in range(start, stop):
        first, end = groups[group], groups[group + 1]
        da = tolerances_da[first + first_largest(tolerances_da[first:end])]
        sums = np.zeros(end - first, np.int64)
        for a in range(first, end - 1):
            mz_a, weights_a = mz[offsets[a] : offsets[a + 1]], weights[offsets[a] : offsets[a + 1]]
            scale = scatter(work.table, mz_a, da, 0.0, True)
            for b in range(a + 1, end):
                mz_b, weights_b = mz[offsets[b] : offsets[b + 1]], weights[offsets[b] : offsets[b + 1]]
                n_pairs = match(work, scale, mz_a, weights_a, mz_b, weights_b, da, 0.0)
                units = int(matched_dot(work, n_pairs, weights_a, weights_b) * _UNIT + 0.5)
                sums[a - first] += units
                sums[b - first] += units
            scatter(work.table, mz_a, da, 0.0, False)
        chosen[group] = first + first_largest(sums)
        if end - first > 1:
            means[group] = sums[chosen[group] - first] / _UNIT / (end - first - 1)
