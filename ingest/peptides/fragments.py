"""How well a spectrum's peaks bear out one reading of its peptide."""

import numpy as np

from ingest.peptides.masses import PROTON, RESIDUE_MASSES, WATER
from ingest.peptides.written import Modifications

# An ion trap's. Readings that differ by less are not told apart.
_TOLERANCE_TH = 0.4


def count_ions(sequence: str, placed: Modifications, mz: np.ndarray) -> int:
    """The singly charged b and y ions that have a peak."""
    masses = np.array([0, *map(RESIDUE_MASSES.__getitem__, sequence), 0])
    for position, mass in placed:
        masses[position] += mass.value
    b = np.cumsum(masses)[1:-2]
    ions = np.concatenate([b, masses.sum() + WATER - b]) + PROTON
    peaks = np.sort(mz)
    return int((np.searchsorted(peaks, ions + _TOLERANCE_TH) > np.searchsorted(peaks, ions - _TOLERANCE_TH)).sum())
