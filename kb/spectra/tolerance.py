"""A mass tolerance in Da or ppm."""

import re
from typing import NamedTuple

import numpy as np

from ingest.errors import UserError
from kb.spectra.arrays import Column, frozen


class Tolerance(NamedTuple):
    """Two m/z values match when they differ by at most `da` plus `ppm` of the larger."""

    da: float = 0.0
    ppm: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Tolerance":
        match = re.fullmatch(r"(\d+\.?\d*|\.\d+)(e-?\d+)?\s*(ppm|da|th|)", text.strip().lower())
        if not match:
            raise UserError(f"Cannot read the tolerance {text!r}. Write it as in 10ppm or 0.05Da.")
        size = float(match[1] + (match[2] or ""))
        return cls(ppm=size) if match[3] == "ppm" else cls(da=size)

    def __str__(self) -> str:
        return f"{self.ppm:g}ppm" if self.ppm else f"{self.da:g}Da"


# Narrower than the quality filter's tolerances, which ask whether a peak could be an ion and not which it is.
HIGH_RESOLUTION_LABELS, ION_TRAP_LABELS = Tolerance(0.01, 20), Tolerance(0.5)


def labelling_tolerances(is_ion_trap: Column) -> tuple[np.ndarray, np.ndarray]:
    """Each spectrum's Da and ppm for naming its peaks."""
    da, ppm = np.array([HIGH_RESOLUTION_LABELS, ION_TRAP_LABELS])[frozen(is_ion_trap, np.int64)].T
    return da, ppm
