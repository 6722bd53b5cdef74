"""Put many runs' retention times on one scale, from the peptides that they share.

The run with most peptides is the reference. Each round fits every run that shares enough with the runs aligned so far
to their medians, so fractions join through their neighbours. Nothing depends on the order of the rows.
"""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

CURVE_ANCHORS, LINE_ANCHORS = 30, 3
ANCHORS_A_KNOT, MOST_KNOTS = 7, 60
# Anchors bunched in less of a run than this say nothing of its slope.
LEAST_SPAN = 0.3
# The most that leaving out one anchor may move either end of a line, as a share of the line's rise.
MOST_SWAY = 0.1
REFERENCE, CURVE, LINE, NONE = "reference", "curve", "line", "none"


class Fit(NamedTuple):
    kind: str
    n_anchors: int
    median_error: float | None = None


def align(
    runs: np.ndarray, peptides: np.ndarray, seconds: np.ndarray, foreign: Container[int] = ()
) -> tuple[np.ndarray, list[Fit]]:
    """Each peptide's time and each run's fit. Both are numbered from 0, and a run has a peptide once.

    The `foreign` runs are in another unit: none is the reference, and one that nothing joins gives no times.
    """
    rows_of = np.split(np.argsort(runs, kind="stable"), np.cumsum(np.bincount(runs))[:-1])
    waiting = sorted(range(len(rows_of)), key=lambda run: (run in foreign, -len(rows_of[run])))
    aligned, times = np.full(len(seconds), np.nan), np.full(peptides.max() + 1, np.nan)
    fits: dict[int, Fit] = {}
    while waiting:
        anchors = {run: rows_of[run][~np.isnan(times[peptides[rows_of[run]]])] for run in waiting}
        kinds = {run: _kind(seconds[anchors[run]], seconds[rows_of[run]]) for run in waiting}
        for run in () if CURVE in kinds.values() else waiting:
            x, y = seconds[anchors[run]], times[peptides[anchors[run]]]
            if kinds[run] == LINE and not is_steady(x, y, seconds[rows_of[run]]):
                kinds[run] = NONE
        kind = next((each for each in (CURVE, LINE) if each in kinds.values()), NONE if fits else REFERENCE)
        # A run that nothing joins keeps its own times, which is right for fractions of one gradient.
        for run in [run for run in waiting if kinds[run] == kind != NONE] or waiting[:1]:
            own, shared = rows_of[run], anchors[run]
            aligned[own], fits[run] = np.nan if run in foreign else seconds[own], Fit(kind, len(shared))
            if kind in (CURVE, LINE):
                target = times[peptides[shared]]
                aligned[own] = (rising_curve if kind == CURVE else robust_line)(seconds[shared], target, seconds[own])
                fits[run] = Fit(kind, len(shared), float(np.median(np.abs(aligned[shared] - target))))
        waiting = [run for run in waiting if run not in fits]
        medians = _medians(peptides, aligned, len(times))
        times = medians if kind == CURVE else np.where(np.isnan(times), medians, times)
    return times, [fits[run] for run in range(len(rows_of))]


def robust_line(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    slope = _slope(x, y)
    return np.median(y - slope * x) + slope * at


def is_steady(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> bool:
    """Whether the robust line rises, and hangs on no one of its anchors anywhere within the span of `at`."""
    ends = np.array([at.min(), at.max()])
    line = robust_line(x, y, ends)
    if len(x) >= CURVE_ANCHORS:
        return bool(line[1] > line[0])
    sway = max(np.abs(robust_line(np.delete(x, n), np.delete(y, n), ends) - line).max() for n in range(len(x)))
    return bool(sway < MOST_SWAY * (line[1] - line[0]))


def _kind(anchors: np.ndarray, own: np.ndarray) -> str:
    if len(anchors) < LINE_ANCHORS or np.ptp(anchors) <= LEAST_SPAN * np.ptp(own):
        return CURVE if len(anchors) >= 4 * CURVE_ANCHORS and np.ptp(anchors) > 0 else NONE
    return CURVE if len(anchors) >= CURVE_ANCHORS else LINE


def _slope(x: np.ndarray, y: np.ndarray) -> float:
    """Theil and Sen's: the median over all pairs."""
    run, rise = x[:, None] - x, y[:, None] - y
    return float(np.median(rise[run > 0] / run[run > 0])) if (run > 0).any() else 1.0


def rising_curve(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> np.ndarray:
    """A rising polyline through the medians of stretches, which goes on past its ends at their slopes."""
    order, n_knots = np.lexsort((y, x)), min(len(x) // ANCHORS_A_KNOT, MOST_KNOTS)
    stretches = np.arange(len(x)) * n_knots // len(x)
    knot_x, knot_y = (_medians(stretches, values[order], n_knots) for values in (x, y))
    knot_y, n_outer = np.sort(knot_y), max(3, n_knots // 15)
    before = np.minimum(at - knot_x[0], 0) * _slope(knot_x[:n_outer], knot_y[:n_outer])
    after = np.maximum(at - knot_x[-1], 0) * _slope(knot_x[-n_outer:], knot_y[-n_outer:])
    return np.interp(at, knot_x, knot_y) + before + after


def _medians(groups: np.ndarray, values: np.ndarray, n_groups: int) -> np.ndarray:
    """NaN for a group with no value but NaN."""
    groups, values = groups[~np.isnan(values)], values[~np.isnan(values)]
    by_value = np.argsort(values)
    ordered = np.append(values[by_value[np.argsort(groups[by_value], kind="stable")]], np.nan)
    sizes = np.bincount(groups, minlength=n_groups)
    starts = np.cumsum(sizes) - sizes
    return np.where(sizes > 0, (ordered[starts + (sizes - 1) // 2] + ordered[starts + sizes // 2]) / 2, np.nan)
