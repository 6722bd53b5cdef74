"""Pick the peaks of a profile spectrum, in which each is a row of evenly spaced points."""

import numpy as np

from ingest.report import Report
from ingest.spectra.batches import Floats, Integers

_WIDEST_STEP_TH = 0.4  # An ion trap's fastest scan samples three times a Th.
_EVEN, _EVEN_SHARE = 0.15, 0.3  # Two steps are even within the first. A profile has the second of its steps so.
_GAP_STEPS = 2.5  # Writers leave out the zeros between peaks.
_NARROW_POINTS = 12  # A peak with more points above half its height has noise on it, and is smoothed.
_TOP = 0.6  # Below this share of its height, a peak is lopsided or runs into its neighbours.
_SHALLOW = 0.98  # A valley above this share of the lower summit parts no peaks.


class Centroider:
    """Centroids one file's spectra, and counts them."""

    def __init__(self) -> None:
        self._count = 0

    def __call__(self, mz: Floats, intensity: Floats) -> tuple[Floats, Floats]:
        """Peaks that are only said to be a profile, as by many mzXML writers, stay as they are."""
        picked = centroids(mz, intensity)
        self._count += picked is not None
        return picked or (mz, intensity)

    def note(self, report: Report) -> None:
        if self._count:
            report.decisions.append(f"{self._count:,} profile spectra were centroided")


def centroids(mz: Floats, intensity: Floats) -> tuple[Floats, Floats] | None:
    """Each peak's height, at the centre of mass of its top. None if this is no profile."""
    is_sound = np.isfinite(mz) & np.isfinite(intensity)
    order = np.argsort(mz[is_sound], kind="stable")
    x, y = mz[is_sound][order].astype(float), intensity[is_sound][order].astype(float).clip(0)
    steps = np.diff(x)
    even = np.flatnonzero((np.abs(np.diff(steps)) < _EVEN * steps[1:]) & (steps[1:] < _WIDEST_STEP_TH))
    if len(even) <= _EVEN_SHARE * np.count_nonzero(y) or not y.any():
        return None
    gaps = np.flatnonzero(steps > _GAP_STEPS * np.interp(x[1:], x[even], steps[even])) + 1
    breaks = np.r_[0, gaps, len(x)]
    x, y = np.insert(x, breaks, 0), np.insert(y, breaks, 0)
    smooth = _smoothed(y)
    summits = _summits(smooth)
    # A point belongs to the summit on its side of the lowest point between two.
    between = np.repeat(np.arange(len(summits)), np.diff(summits, append=len(y)))
    lowest = summits[0] + np.flatnonzero(smooth[summits[0] :] == np.minimum.reduceat(smooth, summits)[between])
    valleys = lowest[np.unique(between[lowest - summits[0]], return_index=True)[1]]
    starts = np.r_[0, valleys[:-1]]
    owner = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(y)))
    floor = np.maximum(_TOP * smooth[summits], np.maximum(smooth[starts], smooth[valleys]))
    weights = (smooth - floor[owner]).clip(0)
    return np.add.reduceat(weights * x, starts) / np.add.reduceat(weights, starts), np.maximum.reduceat(y, starts)


def _smoothed(y: Floats) -> Floats:
    """With a triangle half as wide as the tallest peak. Zeros stay, so that no peak spills over a gap."""
    top = int(y.argmax())
    low = np.flatnonzero(y <= y[top] / 2)
    after = np.searchsorted(low, top)
    width = min(int(low[after] - low[after - 1] - 1), 100)
    if width <= _NARROW_POINTS:
        return y
    reach = width // 4
    kernel = np.bartlett(2 * reach + 3)[1:-1]
    return np.where(y > 0, np.convolve(y, kernel / kernel.sum(), "same"), 0)


def _summits(y: Floats) -> Integers:
    """The local maxima, less those that are ripples on a taller one."""
    summits = np.flatnonzero((y[1:-1] > y[:-2]) & (y[1:-1] >= y[2:])) + 1
    while True:
        heights = y[summits]
        shallow = np.flatnonzero(
            np.minimum.reduceat(y, summits)[:-1] > _SHALLOW * np.minimum(heights[:-1], heights[1:])
        )
        if not len(shallow):
            return summits
        summits = np.delete(summits, shallow + (heights[shallow] >= heights[shallow + 1]))
