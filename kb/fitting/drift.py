"""An error that drifts along some axis, as a polyline through the medians of its stretches."""

from typing import NamedTuple

import numpy as np

POINTS_A_KNOT, MOST_KNOTS = 40, 16


class Drift(NamedTuple):
    places: np.ndarray = np.zeros(1)
    errors: np.ndarray = np.zeros(1)

    @classmethod
    def fit(cls, places: np.ndarray, errors: np.ndarray, points_a_knot: int = POINTS_A_KNOT) -> "Drift":
        """It goes on to the outermost points at the slope of its ends."""
        order, n_knots = np.lexsort((errors, places)), int(np.clip(len(places) // points_a_knot, 1, MOST_KNOTS))
        x, y = (
            np.array([np.median(part) for part in np.array_split(each[order], n_knots)]) for each in (places, errors)
        )
        if n_knots < 4 or not (x[2] > x[0] and x[-1] > x[-3]):
            return cls(x, y)
        first = y[0] + (places.min() - x[0]) * (y[2] - y[0]) / (x[2] - x[0])
        last = y[-1] + (places.max() - x[-1]) * (y[-1] - y[-3]) / (x[-1] - x[-3])
        return cls(np.r_[places.min(), x, places.max()], np.r_[first, y, last])

    def at(self, places: np.ndarray) -> np.ndarray:
        return np.interp(places, self.places, self.errors)


def spread(errors: np.ndarray) -> float:
    """The standard deviation about 0, from the median error."""
    return 1.4826 * float(np.median(np.abs(errors)))
