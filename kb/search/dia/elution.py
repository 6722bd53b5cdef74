"""Where an entry's projection on the spectra of its window peaks, and how well its ions elute together there."""

from typing import NamedTuple

import numpy as np

from kb.search.dia.assays import FEWEST_FRAGMENTS, MOST_FRAGMENTS, Assays, backbone_ions
from kb.search.dia.windows import Cloud, Stretch
from kb.spectra.annotation import ISOTOPE
from kb.spectra.homology import Ladders
from kb.spectra.kernels import kernel, part

APEXES = 3
MEASURES = (
    "cosine",
    "area_cosine",
    "coelution",
    "top_coelution",
    "third_coelution",
    "coeluting_share",
    "surprise",
    "matched",
    "shape",
    "fragment_error",
    "survey_coelution",
    "isotope_coelution",
    "lower_coelution",
    "isotope_cosine",
    "survey_error",
    "area",
    "fragment_ppm",
    "precursor_ppm",
    "width_seconds",
)
(
    COSINE, AREA_COSINE, COELUTION, TOP_COELUTION, THIRD, COELUTING_SHARE, SURPRISE, MATCHED, SHAPE, FRAGMENT_ERROR,
    SURVEY, ISOTOPES, LOWER, ISOTOPE_COSINE, SURVEY_ERROR, AREA, FRAGMENT_PPM, PRECURSOR_PPM, WIDTH,
) = range(len(MEASURES))  # fmt: skip
_TOP, _N_ISOTOPES = 6, 4  # From one under the monoisotopic peak.
_DA_AN_ISOTOPE = 1800  # A peptide of this mass has one heavy atom on average.


class Reach(NamedTuple):
    """An offset in ppm, and a tolerance in Da and in ppm, for fragments and then for precursors."""

    fragments: tuple[float, float, float]
    precursors: tuple[float, float, float]
    half_width: int  # Of an elution, in scans.


class Traces(NamedTuple):
    """A row for each ion, and a column for each scan."""

    heights: np.ndarray
    errors: np.ndarray  # In ppm, where there is a height.


@part
def _extract(
    cloud: Cloud, is_taken: np.ndarray, mz: float, reach: tuple[float, float, float], traces: Traces, row: int
) -> None:
    centre = mz * (1 + reach[0] / 1e6)
    width, heights, errors = reach[1] + reach[2] * centre / 1e6, traces.heights[row], traces.errors[row]
    heights[:] = 0
    for peak in range(np.searchsorted(cloud.mz, centre - width), len(cloud.mz)):
        if cloud.mz[peak] > centre + width:
            break
        scan = cloud.scans[peak]
        if cloud.intensity[peak] > heights[scan] and not (len(is_taken) and is_taken[peak]):
            heights[scan], errors[scan] = cloud.intensity[peak], (cloud.mz[peak] / centre - 1) * 1e6


@part
def _room(stretch: Stretch) -> tuple[Traces, Traces]:
    shape = MOST_FRAGMENTS, len(stretch.seconds)
    n_surveys = stretch.nearest_surveys.max() + 1 if len(stretch.nearest_surveys) else 0
    surveys = _N_ISOTOPES, max(n_surveys, stretch.surveys.scans.max() + 1 if len(stretch.surveys.scans) else 0)
    return (
        Traces(np.zeros(shape, np.float32), np.zeros(shape, np.float32)),
        Traces(np.zeros(surveys, np.float32), np.zeros(surveys, np.float32)),
    )


@part
def _extract_all(
    stretch: Stretch, is_taken: np.ndarray, assays: Assays, row: int, reach: Reach, fragments: Traces, surveys: Traces
) -> int:
    """Returns the number of fragments."""
    n = int(np.sum(assays.weights[row] > 0))
    for k in range(n):
        _extract(stretch.fragments, is_taken, assays.mz[row, k], reach.fragments, fragments, k)
    for k in range(_N_ISOTOPES if len(stretch.nearest_surveys) else 0):
        mz = assays.precursor_mz[row] + (k - 1) * ISOTOPE / assays.charges[row]
        _extract(stretch.surveys, is_taken[:0], mz, reach.precursors, surveys, k)
    return n


@kernel
def find_apexes(
    start: int,
    stop: int,
    stretch: Stretch,
    assays: Assays,
    limits: np.ndarray,
    reach: Reach,
    apexes: np.ndarray,
    found: np.ndarray,
) -> None:
    """Fill `apexes` with each entry's best few scans within its `limits`, and `found` with their MEASURES."""
    (fragments, surveys), nothing = _room(stretch), np.zeros(0, np.bool_)
    sums, merits = np.zeros((3, len(stretch.seconds) + 2), np.float32), np.zeros(len(stretch.seconds), np.float32)
    for row in range(start, stop):
        first, end = limits[row, 0], limits[row, 1]
        if assays.weights[row, FEWEST_FRAGMENTS - 1] == 0 or first >= end:
            continue
        n = _extract_all(stretch, nothing, assays, row, reach, fragments, surveys)
        sums[:, first : end + 2] = 0
        for k in range(n):
            weight, heights = np.float32(assays.weights[row, k]), fragments.heights[k]
            for scan in range(first, end):
                sums[0, scan + 1] += weight * np.sqrt(heights[scan])
                sums[1, scan + 1] += heights[scan]
                sums[2, scan + 1] += weight * (heights[scan] > 0)
        for scan in range(first + 1, end + 1):  # The squared cosine, by the fragments present and a little by height.
            dot, square = sums[0, scan], sums[1, scan]
            sums[0, scan] = dot * dot / square * sums[2, scan] * np.sqrt(np.sqrt(dot)) if square > 0 else 0
        for scan in range(first, end):
            merits[scan] = sums[0, scan] + 2 * sums[0, scan + 1] + sums[0, scan + 2]
        for place in range(APEXES):
            apex = first + np.argmax(merits[first:end])
            if merits[apex] <= 0:
                break
            merits[max(apex - reach.half_width, first) : apex + reach.half_width + 1] = 0
            if np.sum(fragments.heights[:n, apex] > 0) >= 2:
                apexes[row, place] = apex
                _measure(stretch, assays, row, n, apex, reach, fragments, surveys, found[row, place])


@kernel
def compete(
    stretch: Stretch, assays: Assays, apexes: np.ndarray, claims: np.ndarray, ladders: Ladders, reach: Reach
) -> tuple[np.ndarray, np.ndarray]:
    """Measure entries again, the best first, without the peaks of the better ones that `claims` flags.

    Returns their MEASURES, and their fragments' heights in the scans about their apexes.
    """
    (fragments, surveys), cloud, half = _room(stretch), stretch.fragments, reach.half_width
    is_taken, found = np.zeros(len(cloud.mz), np.bool_), np.zeros((len(apexes), len(MEASURES)), np.float32)
    drawn = np.zeros((len(apexes), MOST_FRAGMENTS, 4 * half + 1), np.float32)
    for row, apex in enumerate(apexes):
        n = _extract_all(stretch, is_taken, assays, row, reach, fragments, surveys)
        _measure(stretch, assays, row, n, apex, reach, fragments, surveys, found[row])
        for scan in range(max(apex - 2 * half, 0), min(apex + 2 * half + 1, len(stretch.seconds))):
            drawn[row, :n, scan - apex + 2 * half] = fragments.heights[:n, scan]
        if claims[row]:
            for ion in backbone_ions(ladders, assays.entries[row], assays.charges[row], 1):
                centre = ion * (1 + reach.fragments[0] / 1e6)
                width = reach.fragments[1] + reach.fragments[2] * centre / 1e6
                for peak in range(np.searchsorted(cloud.mz, centre - width), np.searchsorted(cloud.mz, centre + width)):
                    is_taken[peak] |= abs(cloud.scans[peak] - apex) <= half
    return found, drawn


@part
def _correlation(a: np.ndarray, b: np.ndarray) -> float:
    """Pearson's, or 0 where that is negative or has no value."""
    sum_a = sum_b = squares_a = squares_b = products = 0.0
    for n in range(len(a)):
        x, y = np.float64(a[n]), np.float64(b[n])
        sum_a, sum_b, squares_a, squares_b, products = (
            sum_a + x,
            sum_b + y,
            squares_a + x * x,
            squares_b + y * y,
            products + x * y,
        )
    spreads = (squares_a - sum_a * sum_a / len(a)) * (squares_b - sum_b * sum_b / len(a))
    return max(products - sum_a * sum_b / len(a), 0.0) / np.sqrt(spreads) if spreads > 1e-18 else 0.0


@part
def _measure(
    stretch: Stretch,
    assays: Assays,
    row: int,
    n: int,
    apex: int,
    reach: Reach,
    fragments: Traces,
    surveys: Traces,
    found: np.ndarray,
) -> None:
    """Each fragment is compared with the smoothed profile of the others."""
    half, n_scans, weights, heights = reach.half_width, len(stretch.seconds), assays.weights[row], fragments.heights
    first, end = max(apex - half, 0), min(apex + half + 1, n_scans)
    shapes, work = np.zeros((n + 1, end - first)), np.zeros((2, end - first))
    for k in range(n):
        norm = 0.0
        for scan in range(first, end):
            shapes[k, scan - first] = (
                heights[k, max(scan - 1, 0)] + 2 * heights[k, scan] + heights[k, min(scan + 1, n_scans - 1)]
            )
            norm += shapes[k, scan - first] ** 2
        for at in range(end - first if norm > 0 else 0):
            shapes[k, at] *= weights[k] / np.sqrt(norm)
            shapes[n, at] += shapes[k, at]
    profile, others, bell = shapes[n], work[0], work[1]
    for at in range(end - first):
        bell[at] = np.exp(-0.5 * ((first + at - apex) / (0.4 * half)) ** 2)
    found[:] = 0
    correlations, tolerance = np.zeros(MOST_FRAGMENTS), reach.fragments
    apex_square = area_square = error_weight = 0.0
    for k in range(n):
        area = error = n_seen = 0.0
        for at in range(end - first):
            others[at], height = profile[at] - shapes[k, at], heights[k, first + at]
            area, error = area + height * bell[at], error + height * bell[at] * fragments.errors[k, first + at]
            n_seen += bell[at] * (height > 0)
        if area == 0:
            continue
        own = correlations[k] = _correlation(heights[k, first:end], others)
        around = heights[k, max(apex - 12 * half, 0) : apex + 12 * half + 1]
        n_as_tall = 0
        for height in around:
            n_as_tall += height >= 0.5 * area / n_seen
        chance = min((n_as_tall + half) / (len(around) + half), 1.0)
        found[SURPRISE] -= np.log(chance) * n_seen / bell.sum() * np.sqrt(weights[k])
        found[COSINE] += weights[k] * np.sqrt(heights[k, apex])
        found[AREA_COSINE] += weights[k] * np.sqrt(area)
        found[COELUTING_SHARE] += weights[k] ** 2 * own * own
        found[MATCHED] += n_seen / bell.sum()
        found[FRAGMENT_PPM] += weights[k] * (own + 0.01) * error / area
        allowed = tolerance[2] + tolerance[1] / assays.mz[row, k] * 1e6
        found[FRAGMENT_ERROR] += weights[k] * (own + 0.01) * abs(error / area) / allowed
        apex_square, area_square = apex_square + heights[k, apex], area_square + area
        error_weight += weights[k] * (own + 0.01)
        found[AREA] += heights[k, first:end].sum() * (k < _TOP)
    found[PRECURSOR_PPM], found[SURVEY_ERROR] = np.nan, 0.5
    if area_square == 0:
        found[FRAGMENT_ERROR] = 0.5
        return
    found[COSINE] /= max(np.sqrt(apex_square), 1e-12)
    found[AREA_COSINE] /= np.sqrt(area_square)
    found[FRAGMENT_PPM] /= error_weight
    found[FRAGMENT_ERROR] /= error_weight
    found[COELUTION], found[TOP_COELUTION] = correlations.sum(), correlations[:_TOP].sum()
    found[THIRD], found[SHAPE] = np.sort(correlations)[-3], _correlation(profile, bell)
    step = (stretch.seconds[end - 1] - stretch.seconds[first]) / max(end - first - 1, 1)
    found[AREA] *= step
    found[WIDTH] = np.sum(profile >= profile.max() / 2) * step
    if len(stretch.nearest_surveys):
        mass = assays.precursor_mz[row] * assays.charges[row]
        _measure_survey(surveys, stretch.nearest_surveys[first:end], profile, bell, mass, found)
        if not np.isnan(found[PRECURSOR_PPM]):
            allowed = reach.precursors[2] + reach.precursors[1] / assays.precursor_mz[row] * 1e6
            found[SURVEY_ERROR] = abs(found[PRECURSOR_PPM]) / allowed


@part
def _measure_survey(
    surveys: Traces, scans: np.ndarray, profile: np.ndarray, bell: np.ndarray, mass: float, found: np.ndarray
) -> None:
    own, areas, correlations, error = np.zeros(len(scans)), np.zeros(_N_ISOTOPES), np.zeros(_N_ISOTOPES), 0.0
    for k in range(_N_ISOTOPES):
        for at, scan in enumerate(scans):
            own[at] = surveys.heights[k, scan]
            areas[k] += own[at] * bell[at]
            error += own[at] * bell[at] * surveys.errors[k, scan] * (k == 1)
        correlations[k] = _correlation(own, profile)
    found[SURVEY], found[ISOTOPES] = correlations[1], (correlations[2] + correlations[3]) / 2
    found[LOWER] = correlations[0] * areas[0] / max(areas[0] + areas[1], 1e-12)
    if areas[1] > 0:
        heavy = mass / _DA_AN_ISOTOPE
        dot = np.sqrt(areas[1]) + np.sqrt(areas[2] * heavy) + np.sqrt(areas[3] * heavy * heavy / 2)
        found[ISOTOPE_COSINE] = dot * dot / areas[1:].sum() / (1 + heavy + heavy * heavy / 2)
        found[PRECURSOR_PPM] = error / areas[1]
