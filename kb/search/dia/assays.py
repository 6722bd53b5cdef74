"""The fragments by which an entry is sought: its tallest b and y ions, at their calculated m/z."""

from typing import NamedTuple

import numpy as np

from kb.search.index import Index
from kb.spectra.annotation import PROTON, WATER
from kb.spectra.arrays import frozen, in_parallel
from kb.spectra.homology import Ladders
from kb.spectra.kernels import kernel, part
from kb.spectra.measures import Prepared

MOST_FRAGMENTS, FEWEST_FRAGMENTS, SHORTEST_ION = 12, 3, 3
_WITHIN_DA, _ION_TRAP_WITHIN_DA = 0.03, 0.5


class Assays(NamedTuple):
    """A row for each entry, the tallest fragment first. Unused places weigh 0."""

    entries: np.ndarray
    precursor_mz: np.ndarray
    charges: np.ndarray
    mz: np.ndarray
    weights: np.ndarray  # Square roots of intensities, of unit norm.

    @classmethod
    def of(cls, index: Index, entries: np.ndarray) -> "Assays":
        mz, weights = np.zeros((2, len(entries), MOST_FRAGMENTS))
        entries, charges = frozen(entries, np.int64), frozen(index.charges[entries], np.int64)
        within = _ION_TRAP_WITHIN_DA if index.is_ion_trap else _WITHIN_DA
        in_parallel(
            _choose, len(entries), entries, charges, index.entries().spectra, index.ladders(), within, mz, weights
        )
        return cls(entries, frozen(index.precursor_mz[entries], np.float64), charges, mz, weights)


@part
def backbone_ions(ladders: Ladders, entry: int, charge: int, shortest: int) -> np.ndarray:
    """Singly charged, and doubly too where the precursor has more than one charge."""
    sums = ladders.masses[ladders.offsets[entry] : ladders.offsets[entry + 1]].astype(np.float64)
    neutral = np.concatenate((sums[shortest - 1 : -1], sums[-1] - sums[: max(len(sums) - shortest, 0)] + WATER))
    return np.concatenate((neutral + PROTON, neutral[: len(neutral) * (charge > 1)] / 2 + PROTON))


@kernel
def _choose(
    start: int,
    stop: int,
    entries: np.ndarray,
    charges: np.ndarray,
    spectra: Prepared,
    ladders: Ladders,
    within: float,
    mz: np.ndarray,
    weights: np.ndarray,
) -> None:
    for row in range(start, stop):
        own = slice(spectra.offsets[entries[row]], spectra.offsets[entries[row] + 1])
        peaks, heights = spectra.mz[own], spectra.weights[own]
        is_taken = np.zeros(len(peaks), np.bool_)
        for ion in backbone_ions(ladders, entries[row], charges[row], SHORTEST_ION):
            best = -1
            for peak in range(np.searchsorted(peaks, ion - within), len(peaks)):
                if peaks[peak] > ion + within:
                    break
                if not is_taken[peak] and (best < 0 or heights[peak] > heights[best]):
                    best = peak
            if best >= 0:
                is_taken[best], place = True, MOST_FRAGMENTS
                while place > 0 and heights[best] > weights[row, place - 1]:
                    if place < MOST_FRAGMENTS:
                        mz[row, place], weights[row, place] = mz[row, place - 1], weights[row, place - 1]
                    place -= 1
                if place < MOST_FRAGMENTS:
                    mz[row, place], weights[row, place] = ion, heights[best]
        weights[row] /= max(np.sqrt(np.sum(weights[row] ** 2)), 1e-12)
