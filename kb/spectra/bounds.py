"""An upper bound on a cosine, several times as cheap as the matching that it saves.

One spectrum's weights, rounded up to a byte, are spread over the fine m/z bins in which they may match. Another
spectrum's bound gives each of its peaks the heaviest partner of its bin, whether or not that one is free.
"""

import math

import numpy as np

from kb.spectra.kernels import inner_part, part, rough_part
from kb.spectra.matching import reach_of

_MASK, _LAST_BIN = 0x3FFFF, np.float32(2**30)
_BINS_A_REACH, _NARROWEST_BIN = 4, 0.01
_STEPS = 254
# A bound works in single precision, so these allow for its rounding: of a bin, and of a sum for each term.
_BIN_SLACK, _TERM_SLACK = 3e-7, 3e-7


@part
def ceilings() -> np.ndarray:
    return np.zeros(_MASK + 1, np.uint8)


@inner_part
def spread(table: np.ndarray, mz: np.ndarray, weights: np.ndarray, da: float, ppm: float, is_on: bool) -> float:
    """Enter a spectrum of unit length in the table, or take it out again. Returns the bins in one Th."""
    reach = reach_of(mz, da, ppm)
    scale = 1 / max(reach / _BINS_A_REACH, _NARROWEST_BIN)
    for peak in range(len(mz)):
        steps = np.uint8(math.floor(weights[peak] * _STEPS) + 1)
        low, high = (mz[peak] - reach) * scale * (1 - _BIN_SLACK), (mz[peak] + reach) * scale * (1 + _BIN_SLACK)
        for bin_ in range(int(min(low, _LAST_BIN)), int(min(high, _LAST_BIN)) + 1):
            at = np.uint64(bin_ & _MASK)
            table[at] = max(table[at], steps) if is_on else 0
    return scale


@rough_part
def bound(table: np.ndarray, scale: float, mz: np.ndarray, weights: np.ndarray) -> float:
    total, bins_a_th = np.float32(0), np.float32(scale)
    for peak in range(len(mz)):
        bin_ = np.int32(min(mz[peak] * bins_a_th, _LAST_BIN))
        total += weights[peak] * np.float32(table[np.uint32(bin_ & _MASK)])
    return float(total) / _STEPS * (1 + _TERM_SLACK * len(mz))
