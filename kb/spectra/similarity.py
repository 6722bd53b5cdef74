"""Similarity of spectrum i of one set to spectrum i of another."""

from typing import Any

import numpy as np

from kb.spectra.arrays import Peaks, in_parallel, kernel, per_row
from kb.spectra.matching import match, matched_dot, root_weights, scatter, workspace


def cosine(a: Peaks, b: Peaks, da: Any, ppm: Any = 0.0) -> np.ndarray:
    """Square-root intensities, unit norm, peaks matched one to one."""
    n = a.n_spectra
    scores = np.zeros(n)
    tolerances = per_row(da, n, np.float64), per_row(ppm, n, np.float64)
    in_parallel(_dots, n, a, root_weights(a), b, root_weights(b), *tolerances, scores, min_rows=4096)
    return scores


@kernel
def _dots(
    start: int,
    stop: int,
    a: Peaks,
    weights_a: np.ndarray,
    b: Peaks,
    weights_b: np.ndarray,
    da: np.ndarray,
    ppm: np.ndarray,
    scores: np.ndarray,
) -> None:
    work = workspace(b.offsets[start : stop + 1])
    for row in range(start, stop):
        in_a, in_b = slice(a.offsets[row], a.offsets[row + 1]), slice(b.offsets[row], b.offsets[row + 1])
        scale = scatter(work.table, a.mz[in_a], da[row], ppm[row], True)
        n_pairs = match(work, scale, a.mz[in_a], weights_a[in_a], b.mz[in_b], weights_b[in_b], da[row], ppm[row])
        scores[row] = min(1.0, matched_dot(work, n_pairs, weights_a[in_a], weights_b[in_b]))
        scatter(work.table, a.mz[in_a], da[row], ppm[row], False)
