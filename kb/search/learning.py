"""The default score: a linear model trained on targets against decoys, as Percolator's is (Käll 2007).

Spectra fall into folds by their content, and each fold is scored by a model that has not seen it.
"""

import logging
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.fitting.logistic import logistic
from kb.search.features import features, ranks
from kb.store.rows import arrow, registered

log = logging.getLogger(__name__)

FALLBACK = "cosine"
FOLDS, ROUNDS = 3, 3
TRAINING_FDR = 0.01
# With fewer confident targets or decoys than this, a model would learn their accidents.
FEWEST_EXAMPLES = 100


@dataclass(frozen=True)
class Model:
    names: list[str]
    means: np.ndarray
    spreads: np.ndarray
    weights: np.ndarray  # A row a fold; the last column is the intercept.

    def scores(self, hits: pa.Table) -> np.ndarray:
        by_fold = self.weights[:, :-1] / self.spreads @ _matrix(hits)
        by_fold += (self.weights[:, -1] - self.weights[:, :-1] @ (self.means / self.spreads))[:, None]
        return by_fold[_folds(hits), np.arange(hits.num_rows)]

    def mean_weights(self) -> dict[str, float]:
        return dict(zip(self.names, self.weights.mean(axis=0).tolist(), strict=False))


def train(con: Connection, hits: pa.Table) -> Model | None:
    """None if the hits are too few, or if a model does worse than the fallback score."""
    matrix, folds = _matrix(hits), _folds(hits)
    means, spreads = matrix.mean(axis=1), matrix.std(axis=1)
    spreads[spreads == 0] = 1
    standard = np.vstack([(matrix - means[:, None]) / spreads[:, None], np.ones(hits.num_rows)])
    start, weights = hits[FALLBACK].to_numpy(), np.zeros((FOLDS, len(standard)))
    examples = _examples(con, hits, start)
    n_before = examples[0].sum()
    if min(n_before, examples[1].sum()) < FEWEST_EXAMPLES:
        log.info("Too few matches to learn a score from, so hits are ranked by %s.", FALLBACK)
        return None
    for fold in range(FOLDS):
        is_seen = folds != fold
        seen, matrix, scores = hits.filter(is_seen), standard[:, is_seen], start[is_seen]
        for _ in range(ROUNDS):
            is_confident, is_decoy = _examples(con, seen, scores)
            if is_confident.any() and is_decoy.any():
                is_example = is_confident | is_decoy
                weights[fold] = logistic(matrix[:, is_example], is_confident[is_example], weights[fold])
                scores = weights[fold] @ matrix
    model = Model(list(features(hits.slice(0, 0))), means, spreads, weights)
    if _examples(con, hits, model.scores(hits))[0].sum() < 0.9 * n_before:
        log.info("The learned score did no better, so hits are ranked by %s.", FALLBACK)
        return None
    return model


def _matrix(hits: pa.Table) -> np.ndarray:
    return np.array(list(features(hits).values()), np.float64)


def _folds(hits: pa.Table) -> np.ndarray:
    return (hits["spectrum_key"].to_numpy() // 2 % FOLDS).astype(np.int64)


def _examples(con: Connection, hits: pa.Table, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which hits are a spectrum's best and a confident target, and which its best and a decoy."""
    query, is_decoy, keys = (hits[name].to_numpy() for name in ("query", "is_decoy", "spectrum_key"))
    is_best = ranks(query, scores, is_decoy, keys) == 1
    with registered(con, "best", pa.table({"score": scores[is_best], "is_decoy": is_decoy[is_best]})):
        (threshold,) = arrow(
            con,
            """
            with competing as (select *, 1 as fdr_group, is_decoy::integer as expected_false from best)
            select coalesce(min(score), 'infinity') from q_values('competing') where q_value <= ?
            """,
            [TRAINING_FDR],
        )[0].to_pylist()
    return is_best & ~is_decoy & (scores >= threshold), is_best & is_decoy
