"""Group an open search's best hits by mass shift, without a look at which are decoys."""

import numpy as np

HALF_WIDTH_DA = 0.03
# A group starts with one decoy, so a smaller one could seldom reach 1%.
FEWEST_HITS = 200


def shift_groups(shifts: np.ndarray) -> np.ndarray:
    """Each hit's group, named for its median shift: 0 for no shift, NaN for the pool of rare shifts."""
    groups = np.where(shifts == 0, 0.0, np.nan)
    while len(free := np.flatnonzero(np.isnan(groups))):
        free = free[np.argsort(shifts[free], kind="stable")]
        ends = np.searchsorted(shifts[free], shifts[free] + 2 * HALF_WIDTH_DA, "right")
        first = int(np.argmax(ends - np.arange(len(free))))
        if ends[first] - first < FEWEST_HITS:
            break
        members = free[first : ends[first]]
        groups[members] = round(float(np.median(shifts[members])), 3) or HALF_WIDTH_DA / 100
    return groups
