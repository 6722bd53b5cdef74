"""The replicate with the highest mean cosine to the others (Wang 2018)."""

from typing import NamedTuple

import numpy as np

from kb.spectra.arrays import Peaks, frozen, in_parallel
from kb.spectra.kernels import kernel
from kb.spectra.matching import match, matched_dot, root_weights, scatter, workspace

# Cosines are summed as integers at the precision of float32 weights, so that equal means tie exactly.
_UNIT = 1_000_000
NEW = -1


class Earlier(NamedTuple):
    """What is known of each row from the last choice in its group."""

    sums: np.ndarray  # Of its cosines to the rows of then; NEW for a row that has come since.
    has_left: np.ndarray  # Such rows come last in their group.


class Chosen(NamedTuple):
    rows: np.ndarray  # One a group.
    mean_cosines: np.ndarray  # NaN for a row that is alone.
    sums: np.ndarray  # One a row.


def representatives(
    peaks: Peaks, groups: np.ndarray, tolerances_da: np.ndarray, earlier: Earlier | None = None
) -> Chosen:
    """Of each group of rows `groups[g]:groups[g + 1]`.

    A tie goes to the earlier row. A group is compared at the widest tolerance of its members.
    """
    known, has_left = earlier or (np.full(peaks.n_spectra, NEW), np.zeros(peaks.n_spectra, np.bool_))
    sums, starts = np.maximum(known, 0), groups[:-1]
    # What a row's cosines do to the sums of the rows that stay.
    signs = frozen(np.where(has_left, -1, known == NEW), np.int64)
    widest = frozen(np.maximum.reduceat(tolerances_da, starts), np.float64)
    in_parallel(
        _add, len(starts), peaks, root_weights(peaks), frozen(groups, np.int64), widest, signs, sums, min_rows=16
    )
    sums[has_left] = -1
    best, n_others = np.maximum.reduceat(sums, starts), np.add.reduceat(~has_left, starts, dtype=np.int64) - 1
    leaders = np.flatnonzero(sums == np.repeat(best, np.diff(groups)))
    means = np.where(n_others > 0, best / _UNIT / np.maximum(n_others, 1), np.nan)
    return Chosen(leaders[np.searchsorted(leaders, starts)], means, sums)


@kernel
def _add(
    start: int,
    stop: int,
    peaks: Peaks,
    weights: np.ndarray,
    groups: np.ndarray,
    tolerances_da: np.ndarray,
    signs: np.ndarray,
    sums: np.ndarray,
) -> None:
    offsets, mz = peaks.offsets, peaks.mz
    work = workspace(offsets[groups[start] : groups[stop] + 1])
    for group in range(start, stop):
        da = tolerances_da[group]
        for a in range(groups[group], groups[group + 1]):
            if signs[a] == 0:
                continue
            mz_a, weights_a = mz[offsets[a] : offsets[a + 1]], weights[offsets[a] : offsets[a + 1]]
            scale = scatter(work.table, mz_a, da, 0.0, True)
            for b in range(groups[group], groups[group + 1]):
                if signs[b] == 0 or (b > a and signs[a] == signs[b] == 1):
                    mz_b, weights_b = mz[offsets[b] : offsets[b + 1]], weights[offsets[b] : offsets[b + 1]]
                    n_pairs = match(work, scale, mz_a, weights_a, mz_b, weights_b, da, 0.0)
                    units = int(matched_dot(work, n_pairs, weights_a, weights_b) * _UNIT + 0.5)
                    sums[a] += units
                    sums[b] += signs[a] * units
            scatter(work.table, mz_a, da, 0.0, False)
