"""One DIA run: calibrate on a sample of the entries, find each entry's best elution, and let the entries compete."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from kb.fitting import learner
from kb.fitting.drift import spread
from kb.search.calibration import FEWEST_MATCHES, UNKNOWN_ERROR, Scale, fit_scale
from kb.search.dia import elution
from kb.search.dia.assays import Assays
from kb.search.dia.elution import APEXES, MEASURES, Reach
from kb.search.dia.windows import Stretch, Windows
from kb.search.index import Index
from kb.search.learning import FIXED, LEARNED
from kb.search.options import Options
from kb.spectra.arrays import frozen, in_parallel
from kb.spectra.tolerance import Tolerance

FIRST_TOLERANCE, NARROWEST_PPM, SPREADS_A_TOLERANCE = Tolerance(ppm=40), 12.0, 7
FIRST_SAMPLE, ENOUGH_CALIBRANTS = 8_000, 300
TIME_SPREADS, HALF_WIDTH_SECONDS, HALF_WIDTHS = 6, 15.0, (2, 20)
# An entry's peaks are its own if it is this sure.
CLAIMING_FDR = 0.02
ROUNDS = 3
# For a run too small to learn from.
FIXED_WEIGHTS = {
    "area_cosine": 4.0,
    "top_coelution": 0.6,
    "coeluting_share": 2.0,
    "surprise": 0.3,
    "shape": 1.0,
    "fragment_error": -2.0,
    "survey_coelution": 1.0,
    "isotope_coelution": 0.7,
    "time_error": -0.6,
}
_NO_FEATURES = ("area", "fragment_ppm", "precursor_ppm", "width_seconds")


@dataclass(frozen=True)
class Tuning:
    fragments: Tolerance
    precursors: Tolerance
    fragment_ppm: float = 0.0
    precursor_ppm: float = 0.0
    half_width_seconds: float = HALF_WIDTH_SECONDS
    times: Scale | None = None
    n_matches: int = 0

    def reach(self, stretch: Stretch) -> Reach:
        step = max(np.ptp(stretch.seconds) / (len(stretch.seconds) - 1), 1e-3)
        return Reach(
            (self.fragment_ppm, float(self.fragments.da), float(self.fragments.ppm)),
            (self.precursor_ppm, float(self.precursors.da), float(self.precursors.ppm)),
            int(np.clip(round(self.half_width_seconds / step), *HALF_WIDTHS)),
        )


class Elutions(NamedTuple):
    """In the order of the entries."""

    entries: np.ndarray
    apexes: np.ndarray  # Among the scans of their stretch.
    scans: np.ndarray  # Among the run's.
    seconds: np.ndarray
    measures: np.ndarray

    def only(self, rows: np.ndarray) -> "Elutions":
        return Elutions(*(column[rows] for column in self))

    def measure(self, name: str) -> np.ndarray:
        return self.measures[:, MEASURES.index(name)]


class Run:
    def __init__(self, windows: Windows, index: Index, options: Options) -> None:
        self._windows, self._index, self._options = windows, index, options
        self.tuning = Tuning(
            options.fragment_tolerance or FIRST_TOLERANCE, options.precursor_tolerance or FIRST_TOLERANCE
        )
        self.score_name, self.weights = FIXED, FIXED_WEIGHTS
        # A decoy has its target's m/z, and so its fold and its part in a sample.
        self._keys = (index.precursor_mz * 1e5).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) >> np.uint64(24)

    def calibrate(self) -> None:
        """On more and more of the entries, until enough are found."""
        edges = [each[:2] for each in self._windows.spans()]
        n_inside = np.diff(np.searchsorted(self._index.precursor_mz, np.reshape(edges, (-1, 2)))).sum()
        stride = max(n_inside // (2 * FIRST_SAMPLE), 1)
        while True:
            found = self.find(stride)
            sure = found.only(self.hits(found).examples(self.scores(found, learns=False))[0])
            if len(sure.entries) >= ENOUGH_CALIBRANTS or stride == 1:
                break
            stride = max(stride // 4, 1)
        if len(sure.entries) >= FEWEST_MATCHES:
            self.tuning = self._tuned(sure)

    def find(self, stride: int = 1) -> Elutions:
        parts = [(np.zeros(0, int),) * 3 + (np.zeros(0), np.zeros((0, len(MEASURES)), np.float32))]
        for stretch, first, end in self._stretches():
            entries = np.arange(first, end)
            assays = Assays.of(self._index, entries[self._keys[entries] // 7 % stride == 0])
            apexes = np.full((len(assays.entries), APEXES), -1)
            found = np.zeros((*apexes.shape, len(MEASURES)), np.float32)
            arguments = (
                stretch,
                assays,
                self._limits(stretch, assays.entries),
                self.tuning.reach(stretch),
                apexes,
                found,
            )
            in_parallel(elution.find_apexes, len(apexes), *arguments, min_rows=32)
            rows, places = np.nonzero(apexes >= 0)
            own = apexes[rows, places]
            parts.append((assays.entries[rows], own, stretch.rows[own], stretch.seconds[own], found[rows, places]))
        return Elutions(*map(np.concatenate, zip(*parts, strict=True)))

    def compete(
        self, best: Elutions, scores: np.ndarray
    ) -> Iterator[tuple[np.ndarray, Assays, np.ndarray, np.ndarray]]:
        """Renews the measures. Yields, for each stretch, its rows of `best`, their assays, times and traces."""
        is_sure = self.hits(best).examples(scores, CLAIMING_FDR)[0]
        claims = scores >= scores[is_sure].min(initial=np.inf)
        for stretch, first, end in self._stretches():
            rows = np.arange(*np.searchsorted(best.entries, [first, end]))
            rows, reach = rows[np.argsort(-scores[rows], kind="stable")], self.tuning.reach(stretch)
            assays, apexes = Assays.of(self._index, best.entries[rows]), best.apexes[rows]
            arguments = stretch, assays, apexes, claims[rows], self._index.ladders(), reach
            best.measures[rows], traces = elution.compete(*arguments)
            padded = np.pad(stretch.seconds, 2 * reach.half_width, constant_values=np.nan)
            yield rows, assays, padded[apexes[:, None] + np.arange(traces.shape[2])], traces

    def hits(self, found: Elutions) -> learner.Hits:
        """Every decoy counts, even a present target's. The excess covers false targets that resemble a true peptide."""
        return learner.Hits(found.entries, self._index.is_decoy[found.entries], self._keys[found.entries])

    def scores(self, found: Elutions, *, learns: bool = True) -> np.ndarray:
        features, hits = self._features(found), self.hits(found)
        fixed = np.sum([weight * features[name] for name, weight in FIXED_WEIGHTS.items()], axis=0)
        self.score_name, self.weights = FIXED, FIXED_WEIGHTS
        matrix = np.array(list(features.values()), np.float32)
        if not learns or (model := learner.train_on_some(matrix, hits, fixed, ROUNDS)) is None:
            return np.asarray(fixed)
        learned = model.scores(matrix, hits.spectrum_keys)
        if hits.examples(learned, 0.05)[0].sum() < hits.examples(fixed, 0.05)[0].sum():
            return np.asarray(fixed)
        self.score_name, self.weights = LEARNED, dict(zip(features, model.weights.mean(axis=0).tolist(), strict=False))
        return learned

    def _features(self, found: Elutions) -> dict[str, np.ndarray]:
        features = {name: found.measure(name) for name in MEASURES if name not in _NO_FEATURES}
        errors = np.full(len(found.entries), UNKNOWN_ERROR)
        if self.tuning.times:
            errors = self.tuning.times.errors(found.seconds, self._index.times[found.entries])
        return features | {
            "time_error": np.log1p(errors**2),
            "sharp_cosine": features["area_cosine"] ** 6,
            "root_coelution": np.sqrt(features["coelution"]),
            "log_length": np.log(self._index.lengths[found.entries].astype(float)),
            "is_highly_charged": self._index.charges[found.entries] > 2,
        }

    def _stretches(self) -> Iterator[tuple[Stretch, int, int]]:
        for low, high, windows in self._windows.spans():
            first, end = np.searchsorted(self._index.precursor_mz, [low, high]).tolist()
            if first < end:
                yield self._windows.stretch(low, high, windows), first, end

    def _limits(self, stretch: Stretch, entries: np.ndarray) -> np.ndarray:
        """The scans in which each entry may elute."""
        if not (scale := self.tuning.times):
            return frozen(np.tile([0, len(stretch.seconds)], (len(entries), 1)), np.int64)
        own = np.interp(stretch.seconds, scale.own, scale.library)
        edges = self._index.times[entries][:, None] + np.array([-1, 1]) * TIME_SPREADS * scale.spread
        limits = np.searchsorted(own, np.where(np.isnan(edges), [-np.inf, np.inf], edges))
        return frozen((limits + np.array([-1, 1]) * self.tuning.reach(stretch).half_width).clip(0, len(own)), np.int64)

    def _tuned(self, sure: Elutions) -> Tuning:
        found = replace(
            self.tuning,
            half_width_seconds=float(np.median(sure.measure("width_seconds"))),
            times=fit_scale(sure.seconds, self._index.times[sure.entries]),
            n_matches=len(sure.entries),
        )
        fragments, precursors = sure.measure("fragment_ppm"), sure.measure("precursor_ppm")
        offset = float(np.median(fragments))
        # A precursor's mean error says little of its single fragments', which the tolerance has to hold.
        single = np.median(sure.measure("fragment_error")) * (found.fragments.ppm or FIRST_TOLERANCE.ppm)
        width = max(spread(fragments - offset), np.sqrt(max(single**2 - offset**2, 0)) * 0.6)
        found = replace(found, fragment_ppm=offset, fragments=self._options.fragment_tolerance or _fitted(width))
        if len(precursors := precursors[sure.measure("survey_coelution") > 0.5]) < FEWEST_MATCHES:
            return found
        offset = float(np.median(precursors))
        fitted = self._options.precursor_tolerance or _fitted(spread(precursors - offset))
        return replace(found, precursor_ppm=offset, precursors=fitted)


def _fitted(error: float) -> Tolerance:
    return Tolerance(ppm=round(float(np.clip(SPREADS_A_TOLERANCE * error, NARROWEST_PPM, FIRST_TOLERANCE.ppm))))
