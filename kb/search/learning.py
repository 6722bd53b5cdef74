"""The default score of a library search: `fitting.learner` over its features."""

import logging
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from kb.fitting import learner
from kb.search.features import features

log = logging.getLogger(__name__)

FALLBACK = "cosine"
ROUNDS = 3


@dataclass(frozen=True)
class Model:
    names: list[str]
    fitted: learner.Model

    def scores(self, hits: pa.Table) -> np.ndarray:
        return self.fitted.scores(_matrix(hits), hits["spectrum_key"].to_numpy())

    def mean_weights(self) -> dict[str, float]:
        return dict(zip(self.names, self.fitted.weights.mean(axis=0).tolist(), strict=False))


def competing(hits: pa.Table) -> learner.Hits:
    return learner.Hits(*(hits[name].to_numpy() for name in ("query", "is_decoy", "spectrum_key")))


def train(hits: pa.Table) -> Model | None:
    """None if the hits are too few, or if a model does worse than the fallback score."""
    labelled, start = competing(hits), hits[FALLBACK].to_numpy()
    if (fitted := learner.train(_matrix(hits), labelled, start, ROUNDS, learner.FEWEST_EXAMPLES)) is None:
        log.info("Too few matches to learn a score from, so hits are ranked by %s.", FALLBACK)
        return None
    model = Model(list(features(hits.slice(0, 0))), fitted)
    if labelled.examples(model.scores(hits))[0].sum() < 0.9 * labelled.examples(start)[0].sum():
        log.info("The learned score did no better, so hits are ranked by %s.", FALLBACK)
        return None
    return model


def _matrix(hits: pa.Table) -> np.ndarray:
    return np.array(list(features(hits).values()), np.float64)
