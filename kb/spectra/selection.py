"""Choose spectra, and peaks within them."""

from typing import Any

import numpy as np

from kb.spectra.arrays import Peaks, frozen, in_parallel, offsets_of, per_row
from kb.spectra.kernels import kernel, part


def keep(peaks: Peaks, is_kept: np.ndarray) -> Peaks:
    """The same spectra with only the flagged peaks."""
    size = np.count_nonzero(is_kept)
    offsets, (mz, intensity) = np.zeros(len(peaks.offsets), np.int64), np.empty((2, size + 1), np.float32)
    _compact(peaks, frozen(is_kept, np.bool_), offsets, mz, intensity)
    return Peaks.from_numpy(offsets, mz[:size], intensity[:size])


def take(peaks: Peaks, rows: np.ndarray) -> Peaks:
    offsets, positions = spans(peaks.offsets, rows)
    return Peaks.from_numpy(offsets, peaks.mz[positions], peaks.intensity[positions])


def spans(offsets: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The offsets of some rows of a ragged array, and where their values are in it."""
    lengths = offsets[rows + 1] - offsets[rows]
    taken = offsets_of(lengths)
    return taken, np.repeat(offsets[rows] - taken[:-1], lengths) + np.arange(taken[-1])


def is_among_tallest(peaks: Peaks, n: int, excluded_mz: Any = 0.0, excluded_width: Any = -1.0) -> np.ndarray:
    """Flags each spectrum's n tallest peaks outside a window. Of equal peaks the lower m/z is taken."""
    flags = np.zeros(len(peaks.mz), np.bool_)
    window = per_row(excluded_mz, peaks.n_spectra, np.float64), per_row(excluded_width, peaks.n_spectra, np.float64)
    in_parallel(_flag_tallest, peaks.n_spectra, peaks, n, *window, flags)
    return flags


def tallest(peaks: Peaks, n: int, excluded_mz: Any = 0.0, excluded_width: Any = -1.0) -> Peaks:
    return keep(peaks, is_among_tallest(peaks, n, excluded_mz, excluded_width))


def signal_to_noise(peaks: Peaks) -> np.ndarray:
    """The mean of the 2nd to 6th tallest peaks over the median (Lam 2008); 1 with fewer than two peaks."""
    ratios = np.ones(peaks.n_spectra)
    in_parallel(_signal_to_noise, peaks.n_spectra, peaks, ratios)
    return ratios


@part
def kth_smallest(values: np.ndarray, k: int) -> float:
    """Hoare's selection. It leaves smaller values before position k and larger ones after it."""
    low, high = 0, len(values) - 1
    while low < high:
        pivot, i, j = values[k], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while values[j] > pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < k:
            low = i
        if k < i:
            high = j
    return values[k]


@kernel
def _flag_tallest(
    start: int, stop: int, peaks: Peaks, n: int, centres: np.ndarray, widths: np.ndarray, flags: np.ndarray
) -> None:
    mz, intensity = peaks.mz, peaks.intensity
    for row in range(start, stop):
        begin, end = peaks.offsets[row], peaks.offsets[row + 1]
        eligible, count = np.empty(end - begin, np.float32), 0
        for peak in range(begin, end):
            flags[peak] = abs(mz[peak] - centres[row]) > widths[row]
            eligible[count] = intensity[peak]
            count += flags[peak]
        if count > n:
            cut = kth_smallest(eligible[:count], count - n)
            n_equal = 0
            for at in range(count - n, count):
                n_equal += eligible[at] == cut
            for peak in range(begin, end):
                if flags[peak] and intensity[peak] == cut:
                    n_equal -= 1
                    flags[peak] = n_equal >= 0
                else:
                    flags[peak] &= intensity[peak] > cut


@kernel
def _compact(peaks: Peaks, is_kept: np.ndarray, offsets: np.ndarray, mz: np.ndarray, intensity: np.ndarray) -> None:
    count = 0
    for row in range(len(offsets) - 1):
        for peak in range(peaks.offsets[row], peaks.offsets[row + 1]):
            mz[count], intensity[count] = peaks.mz[peak], peaks.intensity[peak]
            count += is_kept[peak]
        offsets[row + 1] = count


@kernel
def _signal_to_noise(start: int, stop: int, peaks: Peaks, ratios: np.ndarray) -> None:
    for row in range(start, stop):
        values = peaks.intensity[peaks.offsets[row] : peaks.offsets[row + 1]].copy()
        n = len(values)
        if n < 2:
            continue
        median = np.float64(kth_smallest(values, n // 2))
        if n % 2 == 0:
            median = (median + values[: n // 2].max()) / 2
        n_top, signal = min(n, 6), 0.0
        kth_smallest(values, n - n_top)
        top = values[n - n_top :]
        kth_smallest(top, n_top - 1)
        for peak in range(n_top - 1):
            signal += top[peak]
        if median > 0:
            ratios[row] = signal / (n_top - 1) / median
