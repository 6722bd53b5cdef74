"""Whether two peptides are so alike that their spectra should be."""

from typing import NamedTuple

import numpy as np

from kb.spectra.arrays import frozen
from kb.spectra.fingerprints import mix
from kb.spectra.kernels import inner_part, kernel, part
from kb.spectra.peptides import Peptides

SHARED_CLEAVAGES = 0.5
_SAME_MASS_DA = 0.01
_I, _L = b"IL"


class Ladders(NamedTuple):
    offsets: np.ndarray
    masses: np.ndarray  # Of each peptide's first 1, 2, ... residues.
    sequence_keys: np.ndarray  # One a peptide: a hash of its sequence with I = L.

    @classmethod
    def of(cls, peptides: Peptides) -> "Ladders":
        masses, keys = _climb(peptides)
        return cls(peptides.offsets, frozen(masses, np.float32), frozen(keys, np.uint64))


@inner_part
def are_homologous(ladders: Ladders, a: int, b: int) -> bool:
    """The same sequence, or half of the shorter one's cleavages giving the same b or y ion in both."""
    offsets, masses = ladders.offsets, ladders.masses
    if ladders.sequence_keys[a] == ladders.sequence_keys[b]:
        return True
    return (
        shared_cleavages(masses[offsets[a] : offsets[a + 1]], masses[offsets[b] : offsets[b + 1]]) >= SHARED_CLEAVAGES
    )


@inner_part
def shared_cleavages(a: np.ndarray, b: np.ndarray) -> float:
    if len(a) > len(b):
        return _shared(b, a)
    return _shared(a, b)


@inner_part
def _shared(shorter: np.ndarray, longer: np.ndarray) -> float:
    difference, n_sites = longer[-1] - shorter[-1], len(longer) - 1
    count = as_b = as_y = 0
    for site in range(len(shorter) - 1):
        mass = shorter[site]
        while as_b < n_sites and longer[as_b] < mass - _SAME_MASS_DA:
            as_b += 1
        while as_y < n_sites and longer[as_y] < mass + difference - _SAME_MASS_DA:
            as_y += 1
        count += (as_b < n_sites and longer[as_b] <= mass + _SAME_MASS_DA) or (
            as_y < n_sites and longer[as_y] <= mass + difference + _SAME_MASS_DA
        )
    return count / max(len(shorter) - 1, 1)


@part
def sequence_key(letters: np.ndarray) -> np.uint64:
    key = np.uint64(0)
    for letter in letters:
        key = mix(key, np.uint64(_L if letter == _I else letter))
    return key


@kernel
def _climb(peptides: Peptides) -> tuple[np.ndarray, np.ndarray]:
    offsets = peptides.offsets
    masses, keys = np.empty(len(peptides.masses), np.float32), np.empty(len(offsets) - 1, np.uint64)
    for row in range(len(keys)):
        total = 0.0
        for residue in range(offsets[row], offsets[row + 1]):
            total += peptides.masses[residue]
            masses[residue] = total
        keys[row] = sequence_key(peptides.letters[offsets[row] : offsets[row + 1]])
    return masses, keys
