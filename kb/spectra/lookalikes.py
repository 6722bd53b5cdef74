"""SpectraST's tests of a library spectrum (Lam 2008): is it impure, and does another peptide's look the same?"""

from typing import Any

import numpy as np

from kb.spectra.arrays import Peaks, frozen, in_parallel
from kb.spectra.homology import Ladders, are_homologous
from kb.spectra.kernels import kernel
from kb.spectra.matching import match, matched_dot, root_weights, scatter, workspace
from kb.spectra.peptides import Peptides
from kb.spectra.selection import is_among_tallest

PEAKS_JUDGED = 20


def impurities(peaks: Peaks, codes: np.ndarray) -> np.ndarray:
    """The share of the tallest peaks' intensity that has no annotation."""
    spectrum = np.repeat(np.arange(peaks.n_spectra), np.diff(peaks.offsets))
    tallest = peaks.intensity * is_among_tallest(peaks, PEAKS_JUDGED)
    unexplained, total = (np.bincount(spectrum, part, peaks.n_spectra) for part in (tallest * (codes == 0), tallest))
    return unexplained / np.maximum(total, np.finfo(float).tiny)


def lookalikes(
    peaks: Peaks,
    peptides: Peptides,
    precursor_mz: Any,
    tolerances_da: np.ndarray,
    is_new: Any,
    n_done: int,
    window_th: float,
    min_dot: float,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The later row, earlier row and cosine of similar spectra of non-homologous peptides, one of them new.

    Rows ascend in precursor m/z, and the first `n_done` have been compared among themselves. A pair is compared at
    its later row's tolerance.
    """
    columns = frozen(precursor_mz, np.float64), frozen(tolerances_da, np.float64), frozen(is_new, np.bool_)
    arguments = peaks, root_weights(peaks), Ladders.of(peptides), *columns, n_done, float(window_th), float(min_dot)
    later, earlier, dots = np.concatenate(in_parallel(_find, peaks.n_spectra, *arguments)).T
    return later.astype(np.int64), earlier.astype(np.int64), dots


@kernel
def _find(
    start: int,
    stop: int,
    peaks: Peaks,
    weights: np.ndarray,
    ladders: Ladders,
    precursor_mz: np.ndarray,
    tolerances_da: np.ndarray,
    is_new: np.ndarray,
    n_done: int,
    window_th: float,
    min_dot: float,
) -> np.ndarray:
    offsets, mz = peaks.offsets, peaks.mz
    work, found = workspace(offsets), [0.0][:0]
    for a in range(max(start, n_done), stop):
        mz_a, weights_a, da = mz[offsets[a] : offsets[a + 1]], weights[offsets[a] : offsets[a + 1]], tolerances_da[a]
        scale = scatter(work.table, mz_a, da, 0.0, True)
        for b in range(a - 1, -1, -1):
            if precursor_mz[a] - precursor_mz[b] > window_th:
                break
            if is_new[a] or is_new[b]:
                mz_b, weights_b = mz[offsets[b] : offsets[b + 1]], weights[offsets[b] : offsets[b + 1]]
                dot = matched_dot(
                    work, match(work, scale, mz_a, weights_a, mz_b, weights_b, da, 0.0), weights_a, weights_b
                )
                if dot >= min_dot and not are_homologous(ladders, a, b):
                    found.extend([float(a), float(b), dot])
        scatter(work.table, mz_a, da, 0.0, False)
    return np.array(found).reshape(-1, 3)
