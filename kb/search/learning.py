"""The default score of a library search: `fitting.learner` over its features."""

import logging
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from kb.fitting import learner
from kb.search.features import FIXED_WEIGHTS, features

log = logging.getLogger(__name__)

LEARNED, FIXED = "learned", "fixed"
ROUNDS = 3
_LEAST_KEPT = 0.97


@dataclass(frozen=True)
class Model:
    name: str
    weights: dict[str, float]  # The folds' mean, for standardised features, if it is learned.
    fitted: learner.Model | None = None

    def scores(self, hits: pa.Table) -> np.ndarray:
        if self.fitted:
            return self.fitted.scores(_matrix(hits), hits["spectrum_key"].to_numpy())
        if not self.weights:
            return np.asarray(hits[self.name].to_numpy())
        found = features(hits)
        return np.sum([weight * found[name] for name, weight in self.weights.items()], axis=0)


def competing(hits: pa.Table) -> learner.Hits:
    return learner.Hits(*(hits[name].to_numpy() for name in ("query", "is_decoy", "spectrum_key")))


def train(hits: pa.Table, what: str = "the hits") -> Model:
    """The fixed model serves if the hits are too few, or if a learned one does worse."""
    labelled, fixed = competing(hits), Model(FIXED, FIXED_WEIGHTS)
    start = fixed.scores(hits)
    if (fitted := learner.train(_matrix(hits), labelled, start, ROUNDS, learner.FEWEST_EXAMPLES)) is None:
        log.info("Too few matches to learn a score from, so a fixed one ranks %s.", what)
        return fixed
    weights = dict(zip(features(hits.slice(0, 0)), fitted.weights.mean(axis=0).tolist(), strict=False))
    model = Model(LEARNED, weights, fitted)
    if labelled.examples(model.scores(hits))[0].sum() < _LEAST_KEPT * labelled.examples(start)[0].sum():
        log.info("The learned score did no better, so a fixed one ranks %s.", what)
        return fixed
    return model


def _matrix(hits: pa.Table) -> np.ndarray:
    return np.array(list(features(hits).values()), np.float64)
