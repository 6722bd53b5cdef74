"""The cosines of pairs of spectra."""

from typing import Any, NamedTuple

import numpy as np

from kb.spectra.arrays import Peaks, frozen, in_parallel, per_row
from kb.spectra.caches import fetch_ahead
from kb.spectra.kernels import first_from, inner_kernel
from kb.spectra.matching import TABLE_MASK, Workspace, match, matched_dot, root_weights, scatter


class Shelf(NamedTuple):
    """Spectra in any order, each from its begin to its end."""

    begins: np.ndarray
    ends: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, peaks: Peaks) -> "Shelf":
        offsets = np.array(peaks.offsets)
        return cls(offsets[:-1], offsets[1:], peaks.mz, peaks.intensity, frozen(root_weights(peaks), np.float32))


def cosine(a: Peaks, b: Peaks, da: Any, ppm: Any = 0.0) -> np.ndarray:
    """Of spectrum i of each: square-root intensities, unit norm, peaks matched one to one."""
    rows = np.arange(a.n_spectra)
    return cosine_at(Shelf.of(a), rows, Shelf.of(b), rows, da, ppm)


def cosine_at(a: Shelf, rows_a: np.ndarray, b: Shelf, rows_b: np.ndarray, da: Any, ppm: Any) -> np.ndarray:
    """The cosine is the same both ways to the last bit, so the side that repeats more is the one to scatter."""
    if np.count_nonzero(np.diff(np.sort(rows_b))) < np.count_nonzero(np.diff(np.sort(rows_a))):
        a, rows_a, b, rows_b = b, rows_b, a, rows_a
    n, room = len(rows_a), int((b.ends[rows_b] - b.begins[rows_b]).max(initial=0)) + 1
    scores, order = np.zeros(n), np.argsort(rows_a)
    arguments = a, rows_a, b, rows_b, per_row(da, n, np.float64), per_row(ppm, n, np.float64), scores

    def some(start: int, stop: int) -> None:
        work = Workspace(np.zeros(TABLE_MASK + 1, np.int32), *np.empty((3, room), np.int32))
        _dots(order[start:stop], work, *arguments)

    in_parallel(some, n, min_rows=4096)
    return scores


def places_of(ascending: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """-1 for a key that is not there."""
    places = np.empty(len(keys), np.int64)
    _find(ascending, frozen(keys, np.uint64), places)
    return places


@inner_kernel
def _find(ascending: np.ndarray, keys: np.ndarray, places: np.ndarray) -> None:
    for row in range(len(keys)):
        # Hashes are spread evenly, so a key's size nearly gives its place.
        low = high = min(int(keys[row] / 2.0**64 * len(ascending)), len(ascending))
        step = 64
        while (low > 0 and ascending[low - 1] >= keys[row]) or (high < len(ascending) and ascending[high] < keys[row]):
            low, high, step = max(low - step, 0), min(high + step, len(ascending)), 2 * step
        at = low + first_from(ascending[low:high], keys[row])
        places[row] = at if at < len(ascending) and ascending[at] == keys[row] else -1


@inner_kernel
def _dots(
    pairs: np.ndarray,
    work: Workspace,
    a: Shelf,
    rows_a: np.ndarray,
    b: Shelf,
    rows_b: np.ndarray,
    da: np.ndarray,
    ppm: np.ndarray,
    scores: np.ndarray,
) -> None:
    """Neighbouring pairs that have one first spectrum scatter it once."""
    at = 0
    while at < len(pairs):
        row, its_da, its_ppm = rows_a[pairs[at]], da[pairs[at]], ppm[pairs[at]]
        mz, weights = a.mz[a.begins[row] : a.ends[row]], a.weights[a.begins[row] : a.ends[row]]
        scale = scatter(work.table, mz, its_da, its_ppm, True)
        while at < len(pairs) and (rows_a[pairs[at]], da[pairs[at]], ppm[pairs[at]]) == (row, its_da, its_ppm):
            following = rows_b[pairs[min(at + 1, len(pairs) - 1)]]
            fetch_ahead(b.mz, b.begins[following], b.ends[following])
            fetch_ahead(b.weights, b.begins[following], b.ends[following])
            other = slice(b.begins[rows_b[pairs[at]]], b.ends[rows_b[pairs[at]]])
            n_pairs = match(work, scale, mz, weights, b.mz[other], b.weights[other], its_da, its_ppm)
            scores[pairs[at]] = min(1.0, matched_dot(work, n_pairs, weights, b.weights[other]))
            at += 1
        scatter(work.table, mz, its_da, its_ppm, False)
