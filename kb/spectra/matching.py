"""Match the peaks of two spectra one to one, the pairs with the largest product of weights first.

One spectrum is scattered into a table of m/z bins once; any number of others then gather from it, which is
many times as fast as a merge of the two lists.
"""

from typing import NamedTuple

import numpy as np

from kb.spectra.arrays import Peaks
from kb.spectra.kernels import inner_part, kernel, part

TABLE_MASK = 0xFFFF
_NARROWEST_BIN = 0.04


class Workspace(NamedTuple):
    table: np.ndarray  # For each bin, 1 + the first scattered peak that may match in it, or 0.
    hits: np.ndarray
    left: np.ndarray  # After `match`, the pairs' positions in the scattered and the gathered spectrum.
    right: np.ndarray


@part
def workspace(offsets: np.ndarray) -> Workspace:
    """Room to gather any of the spectra with these offsets."""
    size = 1
    for row in range(len(offsets) - 1):
        size = max(size, offsets[row + 1] - offsets[row] + 1)
    return Workspace(
        np.zeros(TABLE_MASK + 1, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size, np.int32),
    )


@inner_part
def reach_of(mz: np.ndarray, da: float, ppm: float) -> float:
    """No peak of the spectrum matches further away than this."""
    return (da + ppm * 1e-6 * (mz[-1] if len(mz) else 0.0)) / max(1 - ppm * 1e-6, 1e-3) + 1e-9


@inner_part
def scatter(table: np.ndarray, mz: np.ndarray, da: float, ppm: float, is_on: bool) -> float:
    """Enter a spectrum in the table, or take it out again. Returns the bins in one Th."""
    reach = reach_of(mz, da, ppm)
    scale = 1 / max(reach, _NARROWEST_BIN)
    for peak in range(len(mz) - 1, -1, -1):
        value, mark = mz[np.uint64(peak)], peak + 1 if is_on else 0
        low, high = int((value - reach) * scale), int((value + reach) * scale)
        # A bin is as wide as the reach or wider, so these are all. A loop over them would be mispredicted.
        table[np.uint64(low & TABLE_MASK)] = table[np.uint64(min(low + 1, high) & TABLE_MASK)] = mark
        table[np.uint64(high & TABLE_MASK)] = table[np.uint64(max(high - 1, low) & TABLE_MASK)] = mark
    return scale


@inner_part
def match(
    work: Workspace,
    scale: float,
    mz_a: np.ndarray,
    weights_a: np.ndarray,
    mz_b: np.ndarray,
    weights_b: np.ndarray,
    da: float,
    ppm: float,
) -> int:
    """Fill `work.left` and `work.right` with the pairs of scattered `a` and `b`, and return their number."""
    table, hits, left, right = work
    n_hits = 0
    for j in range(len(mz_b)):
        hits[np.uint64(n_hits)] = j
        n_hits += table[np.uint64(int(mz_b[j] * scale) & TABLE_MASK)] != 0
    # A run of peaks that compete for partners is settled together; most runs are one pair.
    n_pairs = run_start = run_low = run_high = run_choices = 0
    for hit in range(n_hits + 1):
        low, high = len(mz_a), len(mz_a) + 1
        if hit < n_hits:
            low, high = partners(table, scale, mz_a, mz_b[hits[hit]], da, ppm)
        if low == high:
            continue
        if low >= run_high:
            if run_choices == 1:
                left[n_pairs], right[n_pairs] = run_low, hits[run_start]
                n_pairs += 1
            elif run_choices > 1:
                n_pairs = _settle(work, n_pairs, run_start, hit, scale, mz_a, weights_a, mz_b, weights_b, da, ppm)
            run_start, run_low, run_choices = hit, low, 0
        run_high = high
        run_choices += high - low
    return n_pairs


@inner_part
def partners(table: np.ndarray, scale: float, mz_a: np.ndarray, mz: float, da: float, ppm: float) -> tuple[int, int]:
    """The range of scattered peaks within tolerance of an m/z whose bin is occupied."""
    value = np.float64(mz)
    low = table[np.uint64(int(value * scale) & TABLE_MASK)] - 1
    while low < len(mz_a) and value - mz_a[low] > da + ppm * 1e-6 * value:
        low += 1
    high = low
    while high < len(mz_a) and mz_a[high] - value <= da + ppm * 1e-6 * max(mz_a[high], value):
        high += 1
    return low, high


@inner_part
def _settle(
    work: Workspace,
    n_pairs: int,
    first_hit: int,
    end_hit: int,
    scale: float,
    mz_a: np.ndarray,
    weights_a: np.ndarray,
    mz_b: np.ndarray,
    weights_b: np.ndarray,
    da: float,
    ppm: float,
) -> int:
    """Take the heaviest free pair of a run until none is left. Of equal pairs the lower m/z goes first."""
    table, hits, left, right = work
    first_pair = n_pairs
    while first_hit < end_hit:
        best, best_i, best_hit = -1.0, -1, -1
        for hit in range(first_hit, end_hit):
            low, high = partners(table, scale, mz_a, mz_b[hits[hit]], da, ppm)
            for i in range(low, high):
                product = np.float64(weights_a[i]) * weights_b[hits[hit]]
                if product > best:
                    is_free = True
                    for pair in range(first_pair, n_pairs):
                        is_free &= left[pair] != i
                    if is_free:
                        best, best_i, best_hit = product, i, hit
        if best_i < 0:
            break
        left[n_pairs], right[n_pairs] = best_i, hits[best_hit]
        n_pairs += 1
        for hit in range(best_hit, first_hit, -1):
            hits[hit] = hits[hit - 1]
        first_hit += 1
    return n_pairs


@inner_part
def matched_dot(work: Workspace, n_pairs: int, weights_a: np.ndarray, weights_b: np.ndarray) -> float:
    total = 0.0
    for pair in range(n_pairs):
        total += np.float64(weights_a[work.left[pair]]) * weights_b[work.right[pair]]
    return total


@kernel
def root_weights(peaks: Peaks) -> np.ndarray:
    """The square roots of the intensities, scaled to unit length in each spectrum."""
    weights = np.zeros(len(peaks.intensity), np.float32)
    for row in range(len(peaks.offsets) - 1):
        intensity = peaks.intensity[peaks.offsets[row] : peaks.offsets[row + 1]]
        out = weights[peaks.offsets[row] : peaks.offsets[row + 1]]
        total = 0.0
        for peak in range(len(intensity)):
            total += intensity[peak]
        if total > 0:
            factor = np.float32(1 / total)
            for peak in range(len(intensity)):
                out[peak] = np.sqrt(intensity[peak] * factor)
    return weights
