"""The calibrations that a timsTOF stores with a run.

timsrust only interpolates between the ends of the acquired ranges, which can be tens of ppm and 2% of 1/K0 off.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ingest.spectra.batches import Floats

Row = Mapping[str, Any]

MZ_MODELS, MOBILITY_MODEL = (1, 2), 2


def mz_of(samples: Floats, model: Row, frame: Row) -> Floats:
    """Solves time = C0 + b s + C2 s² + C3 s³ for s, the root of m/z + C4, at the frame's temperatures.

    Model 2 has other uses for C3 and C4, and a further correction of a few ppm that is not applied.
    """
    c0, c1, c2, c3, c4 = (float(model[f"C{i}"] or 0) for i in range(5))
    if model["ModelType"] != 1:
        c3 = c4 = 0
    drift = 1 + 1e-6 * sum(model[f"dC{i}"] * (model[f"T{i}"] - (frame[f"T{i}"] or model[f"T{i}"])) for i in (1, 2))
    b, c2 = 1e6 / np.sqrt(c1 * drift), c2 / drift
    time = samples * model["DigitizerTimebase"] + model["DigitizerDelay"] - c0
    root = time / b
    for _ in range(2):  # The higher terms are parts in 10,000 of the first.
        root = time / (b + root * (c2 + root * c3))
    return root**2 - c4


def inverse_mobility(step: float, model: Row) -> float:
    """The voltage falls evenly from C2 to C3 over C1 steps, and the mobility K0 is C6 + C7 / voltage."""
    c = [float(model[f"C{i}"]) for i in range(8)]
    voltage = c[2] + (c[3] - c[2]) * (step - c[4] - c[0]) / c[1]
    return 1 / (c[6] + c[7] / voltage)
