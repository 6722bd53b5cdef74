"""How well a spectrum's peaks bear out one reading of its peptide."""

from collections.abc import Sequence

import numpy as np

from ingest.peptides.masses import PROTON, RESIDUE_MASSES, WATER
from ingest.peptides.written import Modifications

# An ion trap's. Readings that differ by less are not told apart.
_TOLERANCE_TH = 0.4
_FINE_TH = 0.02
_LEAD_SIGMAS = 3


def count_ions(sequence: str, placed: Modifications, mz: np.ndarray, tolerance: float = _TOLERANCE_TH) -> int:
    """The singly charged b and y ions that have a peak."""
    masses = np.array([0, *map(RESIDUE_MASSES.__getitem__, sequence), 0])
    for position, mass in placed:
        masses[position] += mass.value
    b = np.cumsum(masses)[1:-2]
    ions = np.concatenate([b, masses.sum() + WATER - b]) + PROTON
    peaks = np.sort(mz)
    return int((np.searchsorted(peaks, ions + tolerance) > np.searchsorted(peaks, ions - tolerance)).sum())


def are_borne_out(matches: Sequence[tuple[str, Modifications, np.ndarray]]) -> bool:
    """Whether the peptides have more ions in their spectra than they do reversed, which is what chance gives."""
    reversals = [(*_reversed(sequence, placed), mz) for sequence, placed, mz in matches]
    for tolerance in (_FINE_TH, _TOLERANCE_TH):
        own, chance = (np.array([count_ions(*each, tolerance) for each in side]) for side in (matches, reversals))
        n_won, n_lost = (own > chance).sum(), (own < chance).sum()
        is_clear = own.sum() - chance.sum() >= _LEAD_SIGMAS * np.sqrt(own.sum() + chance.sum())
        if is_clear and 2 * n_won > len(own) and n_won > 2 * n_lost:
            return True
    return False


def _reversed(sequence: str, placed: Modifications) -> tuple[str, Modifications]:
    """Both ends stay, since unrelated peptides often share theirs."""
    n = len(sequence)
    moved = tuple((n + 1 - at if 1 < at < n else at, mass) for at, mass in placed)
    return sequence[0] + sequence[-2:0:-1] + sequence[1:][-1:], moved
