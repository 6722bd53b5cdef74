"""Hashes of spectra. They are stored, so they are part of the file format and must never change."""

import numpy as np

from kb.spectra.arrays import Peaks, frozen
from kb.spectra.kernels import first_largest, kernel, part

_LANDMARKS = 4


def peaks_keys(peaks: Peaks) -> np.ndarray:
    """Equal only for spectra with exactly the same peaks."""
    return _exact(peaks.offsets, peaks.mz.view(np.uint32), peaks.intensity.view(np.uint32))


def spectrum_keys(peaks: Peaks, numbers: np.ndarray) -> np.ndarray:
    """Equal for one acquisition, also after conversion to a format that rounds its peaks.

    Hashes the scan's number, its number of peaks, and the place and nominal m/z of its tallest few.
    """
    return _rounded(peaks, frozen(numbers, np.int64))


@part
def mix(state: np.uint64, value: np.uint64) -> np.uint64:
    """Fold a value into a hash, with SplitMix64's finaliser."""
    x = (np.uint64(state) ^ np.uint64(value)) + np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@kernel
def _exact(offsets: np.ndarray, mz_bits: np.ndarray, intensity_bits: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(offsets) - 1, np.uint64)
    for row in range(len(keys)):
        key = np.uint64(0)
        for peak in range(offsets[row], offsets[row + 1]):
            key = mix(key, np.uint64(mz_bits[peak]) << np.uint64(32) | np.uint64(intensity_bits[peak]))
        keys[row] = key
    return keys


@kernel
def _rounded(peaks: Peaks, numbers: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(numbers), np.uint64)
    for row in range(len(keys)):
        begin, end = peaks.offsets[row], peaks.offsets[row + 1]
        key = mix(mix(np.uint64(0), np.uint64(numbers[row])), np.uint64(end - begin))
        intensity = peaks.intensity[begin:end].copy()
        for _ in range(min(_LANDMARKS, end - begin)):
            tallest = first_largest(intensity)
            intensity[tallest] = -1
            # Peptide fragments are rarest where this rounds, so a lost decimal seldom changes it.
            nominal = int(peaks.mz[begin + tallest] / 1.0005 + 0.5)
            key = mix(mix(key, np.uint64(tallest)), np.uint64(nominal))
        keys[row] = key
    return keys
