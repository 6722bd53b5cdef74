"""A run's own model of retention: a peptide's place in the gradient from what it is made of."""

import numpy as np

from kb.fitting.learner import FOLDS, folds_of

_RIDGE, _FEWEST_PEPTIDES, _OUTLYING = 1.0, 60, 3.0


def time_errors(
    composition: np.ndarray, peptide_keys: np.ndarray, seconds: np.ndarray, is_confident: np.ndarray
) -> np.ndarray | None:
    """How far each hit is from its prediction, in typical errors. None if too few are confident.

    No peptide is predicted by a model that has seen it, or the targets would fit better than the decoys.
    """
    known = np.flatnonzero(is_confident & ~np.isnan(seconds))
    known = known[np.unique(peptide_keys[known], return_index=True)[1]]
    if len(known) < _FEWEST_PEPTIDES or np.ptp(seconds[known]) == 0:
        return None
    places = np.interp(seconds, np.sort(seconds[known]), np.linspace(0, 1, len(known)))
    matrix, folds = np.column_stack([composition, np.ones(len(seconds))]), folds_of(peptide_keys)
    errors = np.zeros(len(seconds))
    for fold in range(FOLDS):
        seen = known[folds[known] != fold]
        for _ in range(2):
            own = matrix[seen]
            weights = np.linalg.solve(own.T @ own + _RIDGE * np.eye(own.shape[1]), own.T @ places[seen])
            misses = np.abs(own @ weights - places[seen])
            seen = seen[misses <= _OUTLYING * 1.5 * np.median(misses)]
        errors[folds == fold] = np.abs((matrix[folds == fold] @ weights).clip(0, 1) - places[folds == fold])
    return np.nan_to_num(errors / max(np.median(errors[known]), 1e-6), nan=1)
