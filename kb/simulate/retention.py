"""Simulated retention times."""

import numpy as np

from kb.simulate.molecules import Molecules
from kb.simulate.peptides import MASSES

_HYDROPHOBICITY = np.zeros(256)
_HYDROPHOBICITY[list(b"WFLIMVYAPC")] = (11, 10.5, 9.6, 8.4, 5.8, 5, 4, 1, 1, 0.5)
_HYDROPHOBICITY[list(b"ETDQSGNRHK")] = (0.2, 0.4, -0.3, -0.6, -0.6, -0.7, -1, -1.3, -1.3, -1.9)
OXIDATION_SHIFT, PHOSPHATE_SHIFT = -4.5, 2.0
JITTER = 0.002  # As a share of the gradient.


def elution_of(molecules: Molecules) -> np.ndarray:
    """From 0 to 1. A phosphate's effect depends on its position, so that isomers part."""
    added = molecules.residue_masses - MASSES[molecules.letters]
    is_oxidised = (molecules.letters == ord("M")) & (np.round(added) == 16)
    per_residue = _HYDROPHOBICITY[molecules.letters] + OXIDATION_SHIFT * is_oxidised
    sites = np.flatnonzero(np.round(added) == 80)
    positions = sites - molecules.offsets[np.searchsorted(molecules.offsets, sites, "right") - 1]
    per_residue[sites] += PHOSPHATE_SHIFT * (1 + np.sin(2.4 * positions))
    return 1 / (1 + np.exp((40 - np.add.reduceat(per_residue, molecules.offsets[:-1])) / 18))


def draw_elution(random: np.random.Generator, molecules: Molecules, is_known: np.ndarray) -> np.ndarray:
    """A spectrum of no known peptide elutes at any time."""
    elution = elution_of(molecules)
    return np.where(is_known, elution, random.permutation(elution))


def retention_seconds(random: np.random.Generator, elution: np.ndarray) -> np.ndarray:
    """One run, with a gradient of its own."""
    delay, length, curvature = random.uniform(120, 600), random.uniform(2400, 7200), random.uniform(0.75, 1.3)
    return (delay + length * (elution**curvature + random.normal(0, JITTER, len(elution)))).round(2)
