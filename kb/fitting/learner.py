"""A linear score trained on targets against decoys, as Percolator's is (Käll 2007).

Spectra fall into folds by their content, and each fold is scored by a model that has not seen it.
"""

from typing import NamedTuple

import numpy as np

from kb.fitting.logistic import logistic
from kb.spectra.kernels import kernel

FOLDS, TRAINING_FDR = 3, 0.01
# With fewer confident targets, or fewer decoys, a model would learn their accidents.
FEWEST_EXAMPLES, FEWEST_DECOYS = 100, 25
_MOST_HITS = 200_000


class Hits(NamedTuple):
    """Those of one query are adjacent."""

    queries: np.ndarray
    is_decoy: np.ndarray
    spectrum_keys: np.ndarray

    def only(self, rows: np.ndarray) -> "Hits":
        return Hits(*(column[rows] for column in self))

    def ranks(self, scores: np.ndarray) -> np.ndarray:
        """From 1 within each query. A bit of the spectrum settles a tie between a target and a decoy."""
        loses_ties = self.is_decoy == (self.spectrum_keys % 2 == 0)
        return _ranks(self.queries.astype(np.int64), scores.astype(np.float64), loses_ties)

    def examples(self, scores: np.ndarray, fdr: float = TRAINING_FDR) -> tuple[np.ndarray, np.ndarray]:
        """Which hits are a query's best and a confident target, and which its best and a decoy."""
        is_best = self.ranks(scores) == 1
        is_target, is_decoy = is_best & ~self.is_decoy, is_best & self.is_decoy
        targets, decoys = np.sort(scores[is_target]), np.sort(scores[is_decoy])
        n_targets, n_decoys = (len(each) - np.searchsorted(each, targets) for each in (targets, decoys))
        return is_target & (scores >= targets[n_decoys <= fdr * n_targets].min(initial=np.inf)), is_decoy


class Model(NamedTuple):
    means: np.ndarray
    spreads: np.ndarray
    weights: np.ndarray  # A row a fold, for standardised features; the last column is the intercept.

    def scores(self, matrix: np.ndarray, spectrum_keys: np.ndarray) -> np.ndarray:
        by_fold = self.weights[:, :-1] / self.spreads @ matrix
        by_fold += (self.weights[:, -1] - self.weights[:, :-1] @ (self.means / self.spreads))[:, None]
        return by_fold[folds_of(spectrum_keys), np.arange(len(spectrum_keys))]


def train(
    matrix: np.ndarray, hits: Hits, start: np.ndarray, rounds: int, fewest_decoys: int = FEWEST_DECOYS
) -> Model | None:
    """From a row for each feature, and a score to start with. None if the hits are too few."""
    is_confident, is_decoy = hits.examples(start)
    if is_confident.sum() < FEWEST_EXAMPLES or is_decoy.sum() < fewest_decoys:
        return None
    means, spreads, folds = matrix.mean(axis=1), matrix.std(axis=1), folds_of(hits.spectrum_keys)
    spreads[spreads == 0] = 1
    standard = np.vstack([(matrix - means[:, None]) / spreads[:, None], np.ones(len(start))])
    weights = np.zeros((FOLDS, len(standard)))
    for fold in range(FOLDS):
        is_seen = folds != fold
        seen, own, scores = hits.only(is_seen), standard[:, is_seen], start[is_seen]
        for _ in range(rounds):
            is_confident, is_decoy = seen.examples(scores)
            if is_confident.any() and is_decoy.any():
                is_example = is_confident | is_decoy
                weights[fold] = logistic(own[:, is_example], is_confident[is_example], weights[fold])
                scores = weights[fold] @ own
    return Model(means, spreads, weights)


def train_on_some(matrix: np.ndarray, hits: Hits, start: np.ndarray, rounds: int) -> Model | None:
    """Of very many hits, some queries are chosen by their keys."""
    rows = np.flatnonzero(hits.spectrum_keys // 6 % max(len(start) // _MOST_HITS, 1) == 0)
    return train(matrix[:, rows].astype(np.float64), hits.only(rows), start[rows], rounds)


def folds_of(keys: np.ndarray) -> np.ndarray:
    return (keys // 2 % FOLDS).astype(np.int64)


@kernel
def _ranks(queries: np.ndarray, scores: np.ndarray, loses_ties: np.ndarray) -> np.ndarray:
    found, first = np.zeros(len(queries), np.int32), 0
    for hit in range(len(queries)):
        if queries[hit] != queries[first]:
            first = hit
        found[hit] = 1
        for earlier in range(first, hit):
            is_better = (scores[hit], loses_ties[earlier]) > (scores[earlier], loses_ties[hit])
            found[earlier if is_better else hit] += 1
    return found
