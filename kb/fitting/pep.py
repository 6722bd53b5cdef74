"""Posterior error probabilities from the scores of competing targets and decoys.

The share of decoys is fitted as a monotone function of the score (isotonic regression); the PEP is that share's
odds. Between the steps' middles, and beyond the outer ones, log PEP is linear, so a better score always has a
lower PEP and ranks are kept.
"""

import numpy as np

from kb.spectra.kernels import kernel

# No decoy above a score does not make its matches certain.
_PSEUDO_DECOYS = 0.5
_FLATTEN_BELOW = -10.0


def estimate_pep(competing: np.ndarray, is_decoy: np.ndarray, at: np.ndarray) -> np.ndarray:
    """The PEP at each score of `at`, fitted on the best hit of each spectrum. Higher scores are better."""
    levels, level_of_hit, n_hits = np.unique(competing, return_inverse=True, return_counts=True)
    n_decoys = np.bincount(level_of_hit, is_decoy, len(levels))
    n_decoys[-1] += _PSEUDO_DECOYS
    hits, decoys = _pool_violators(n_hits.astype(np.float64), n_decoys)
    middles = np.sort(competing)[(np.cumsum(hits) - hits / 2).astype(np.int64)]
    log_pep = np.log10(decoys / np.maximum(hits - decoys, decoys))
    spread = float(competing.std()) or 1.0
    slope = (log_pep[-1] - log_pep[0]) / (middles[-1] - middles[0]) if log_pep[-1] < log_pep[0] else -1 / spread
    beyond = np.maximum(at - middles[-1], 0) + np.minimum(at - middles[0], 0)
    fitted = np.interp(at, middles, log_pep) + slope * beyond
    # Far past the last decoy the line is a guess: it is flattened there, and still keeps scores apart.
    excess = np.maximum(_FLATTEN_BELOW - fitted, 0)
    return 10 ** np.minimum(fitted + excess - np.log1p(excess), 0)


@kernel
def _pool_violators(hits: np.ndarray, decoys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Merge neighbours, in rising score, until the share of decoys falls strictly from block to block."""
    last = -1
    for level in range(len(hits)):
        last += 1
        hits[last], decoys[last] = hits[level], decoys[level]
        while last > 0 and decoys[last] * hits[last - 1] >= decoys[last - 1] * hits[last]:
            hits[last - 1] += hits[last]
            decoys[last - 1] += decoys[last]
            last -= 1
    return hits[: last + 1], decoys[: last + 1]
