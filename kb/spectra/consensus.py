"""Merge replicates into a consensus spectrum: the steps of Lam 2008, with the constants of SpectraST 5."""

from typing import Any, NamedTuple

import numpy as np

from kb.spectra.arrays import Peaks, frozen, in_parallel, per_row
from kb.spectra.kernels import inner_part, kernel, part
from kb.spectra.matching import Workspace, match, matched_dot, root_weights, scatter, workspace
from kb.spectra.selection import keep, signal_to_noise, tallest

BASE_PEAK = 10_000.0
# Whether replicates are alike is judged on their tallest peaks, so that noise does not part them.
PEAKS_COMPARED = 50
# The tolerance falls from the whole at the tallest peak to a tenth at the 180th.
_RANKS_TO_ZERO, _LEAST_SHARE = 200, 0.1
_BINS = 1024


class Rules(NamedTuple):
    min_dot: float = 0.6
    quorum: float = 0.6
    max_replicates: int = 100
    max_peaks: int = 300


class Consensus(NamedTuple):
    peaks: Peaks  # One spectrum a group.
    is_used: np.ndarray  # One flag a replicate.
    leaders: np.ndarray  # For each group, the row of the used replicate with the best signal-to-noise.


def consensus(replicates: Peaks, groups: np.ndarray, da: Any, ppm: Any, rules: Rules) -> Consensus:
    """Group g is the rows `groups[g]:groups[g + 1]`; equal signal-to-noise puts the earlier row first."""
    n_groups = len(groups) - 1
    weights = signal_to_noise(replicates)
    order = np.lexsort((-weights, np.repeat(np.arange(n_groups), np.diff(groups))))
    peaks = tallest(replicates, rules.max_peaks)
    compared = tallest(peaks, PEAKS_COMPARED)
    shared = frozen(groups, np.int64), order, per_row(da, n_groups, np.float64), per_row(ppm, n_groups, np.float64)
    is_used, leaders = np.zeros(replicates.n_spectra, np.bool_), np.zeros(n_groups, np.int64)
    limits = float(rules.min_dot), int(rules.max_replicates)
    in_parallel(_cluster, n_groups, *shared, compared, root_weights(compared), *limits, is_used, leaders, min_rows=16)
    # Each consensus is written at the start of its replicates' room, which is always enough.
    mz, intensity = np.zeros(len(peaks.mz), np.float32), np.zeros(len(peaks.mz), np.float32)
    in_parallel(_merge, n_groups, *shared, peaks, weights, is_used, float(rules.quorum), mz, intensity, min_rows=16)
    return Consensus(keep(Peaks.from_numpy(peaks.offsets[groups], mz, intensity), intensity > 0), is_used, leaders)


@kernel
def _cluster(
    start: int,
    stop: int,
    groups: np.ndarray,
    order: np.ndarray,
    da: np.ndarray,
    ppm: np.ndarray,
    peaks: Peaks,
    weights: np.ndarray,
    min_dot: float,
    max_replicates: int,
    is_used: np.ndarray,
    leaders: np.ndarray,
) -> None:
    """A replicate joins the first cluster whose founder it resembles. The largest cluster, or the first, wins."""
    work = workspace(peaks.offsets[groups[start] : groups[stop] + 1])
    for group in range(start, stop):
        rows = order[groups[group] : groups[group + 1]][:max_replicates]
        founders, sizes = np.full(len(rows), -1), np.zeros(len(rows), np.int64)
        for founder in range(len(rows)):
            if founders[founder] < 0:
                sizes[founder] = _gather(work, peaks, weights, rows, founder, founders, da[group], ppm[group], min_dot)
        if len(rows):
            winner = sizes.argmax()
            leaders[group] = rows[winner]
            for member in range(len(rows)):
                is_used[rows[member]] = founders[member] == winner


@part
def _gather(
    work: Workspace,
    peaks: Peaks,
    weights: np.ndarray,
    rows: np.ndarray,
    founder: int,
    founders: np.ndarray,
    da: float,
    ppm: float,
    min_dot: float,
) -> int:
    own = slice(peaks.offsets[rows[founder]], peaks.offsets[rows[founder] + 1])
    founders[founder], size = founder, 1
    scale = scatter(work.table, peaks.mz[own], da, ppm, True)
    for other in range(founder + 1, len(rows)):
        if founders[other] < 0:
            its = slice(peaks.offsets[rows[other]], peaks.offsets[rows[other] + 1])
            n_pairs = match(work, scale, peaks.mz[own], weights[own], peaks.mz[its], weights[its], da, ppm)
            if matched_dot(work, n_pairs, weights[own], weights[its]) >= min_dot:
                founders[other] = founder
                size += 1
    scatter(work.table, peaks.mz[own], da, ppm, False)
    return size


@kernel
def _merge(
    start: int,
    stop: int,
    groups: np.ndarray,
    order: np.ndarray,
    da: np.ndarray,
    ppm: np.ndarray,
    peaks: Peaks,
    weights: np.ndarray,
    is_used: np.ndarray,
    quorum: float,
    out_mz: np.ndarray,
    out_intensity: np.ndarray,
) -> None:
    offsets = peaks.offsets
    for group in range(start, stop):
        rows = order[groups[group] : groups[group + 1]]
        rows = rows[is_used[rows]]
        if len(rows) == 0:
            continue
        first, end = offsets[groups[group]], offsets[groups[group + 1]]
        mz, intensity = peaks.mz[first:end], peaks.intensity[first:end]
        begins, ends = offsets[rows] - first, offsets[rows + 1] - first
        needed = max(1, int(np.ceil(len(rows) * quorum - 1e-9)))
        means, heights = _vote(mz, intensity, begins, ends, weights[rows], needed, da[group], ppm[group])
        if len(means) == 0:  # The replicates agree on nothing, so the best stands alone.
            is_used[rows[1:]] = False
            means, heights = _vote(mz, intensity, begins[:1], ends[:1], weights[rows], 1, da[group], ppm[group])
        scale = BASE_PEAK / heights.max() if len(means) else 0.0
        for position, peak in enumerate(np.argsort(means, kind="mergesort")):
            out_mz[first + position], out_intensity[first + position] = means[peak], heights[peak] * scale


@part
def _vote(
    mz: np.ndarray,
    intensity: np.ndarray,
    begins: np.ndarray,
    ends: np.ndarray,
    weights: np.ndarray,
    needed: int,
    da: float,
    ppm: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Align the peaks, the best replicate's tallest first, and average those that enough replicates have."""
    n = len(begins)
    by_height, shares, scales = np.empty(len(mz), np.int64), np.empty(len(mz)), np.zeros(n)
    bins_a_th = _BINS / (1.0 + (mz.max() if len(mz) else 0.0))
    firsts = np.empty((n, _BINS + 2), np.int32)
    for replicate in range(n):
        begin, end = begins[replicate], ends[replicate]
        _rank(intensity[begin:end], begin, by_height, shares)
        _index(mz[begin:end], begin, bins_a_th, firsts[replicate])
        if end > begin and intensity[by_height[begin]] > 0:
            scales[replicate] = BASE_PEAK / np.float64(intensity[by_height[begin]])
    is_free, means, averages, count = np.ones(len(mz), np.bool_), np.empty(len(mz)), np.empty(len(mz)), 0
    for replicate in range(n - needed + 1):
        for seed in by_height[begins[replicate] : ends[replicate]]:
            if not is_free[seed]:
                continue
            mean, votes, weight = np.float64(mz[seed]), 1, weights[replicate]
            height = weight * intensity[seed] * scales[replicate]
            for other in range(replicate + 1, n):
                widest = da + ppm * 1e-6 * mean
                low, best = firsts[other, min(max(int((mean - widest) * bins_a_th), 0), _BINS)], -1
                while low < ends[other] and mz[low] <= mean + widest:
                    is_near = abs(mz[low] - mean) <= widest * min(shares[seed], shares[low])
                    if is_near and is_free[low] and (best < 0 or intensity[low] > intensity[best]):
                        best = low
                    low += 1
                if best >= 0:
                    is_free[best] = False
                    votes += 1
                    weight += weights[other]
                    mean += (mz[best] - mean) * weights[other] / weight
                    height += weights[other] * intensity[best] * scales[other]
            if votes >= needed:
                means[count], averages[count] = mean, height / weight
                count += 1
    return means[:count], averages[:count]


@inner_part
def _rank(heights: np.ndarray, begin: int, by_height: np.ndarray, shares: np.ndarray) -> None:
    """Counting runs in vector registers, and on a few hundred peaks beats sorting. Of equal peaks the first leads."""
    for peak in range(len(heights)):
        height, rank = heights[peak], 0
        for other in range(len(heights)):
            rank += (heights[other] > height) | ((heights[other] == height) & (other < peak))
        by_height[begin + rank] = begin + peak
        shares[begin + peak] = max(1 - rank / _RANKS_TO_ZERO, _LEAST_SHARE)


@inner_part
def _index(mz: np.ndarray, begin: int, bins_a_th: float, firsts: np.ndarray) -> None:
    """For each m/z bin, the first peak that is in it or above."""
    for bin_ in range(len(firsts)):
        firsts[bin_] = 0
    for value in mz:
        firsts[np.uint64(value * bins_a_th) + np.uint64(1)] += 1
    total = begin
    for bin_ in range(len(firsts)):
        total += firsts[bin_]
        firsts[bin_] = total
