"""The distinct tryptic peptides of a simulated proteome. A peptide's number also stands for its decoy."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ingest.peptides.masses import RESIDUE_MASSES, WATER
from ingest.peptides.peptidoform import modification_mass
from kb.simulate.proteome import Proteome
from kb.spectra.arrays import offsets_of

SHORTEST, LONGEST, MISSED_CLEAVAGES = 7, 35, 2
PROTEINS_A_BLOCK = 1000
ACCEPTORS = list(b"STY")

MASSES = np.zeros(256)
MASSES[[ord(letter) for letter in RESIDUE_MASSES]] = list(RESIDUE_MASSES.values())
# Whole numbers, so that a running sum over many proteins loses nothing.
_NANODALTONS = np.round(MASSES * 1e9).astype(np.int64)
_NANODALTONS[ord("C")] += round(modification_mass("Carbamidomethyl") * 1e9)
_HASH_BASE = 0x9E3779B97F4A7C15


@dataclass(frozen=True)
class Digest:
    proteome: Proteome
    starts: np.ndarray  # In the proteome's residues.
    lengths: np.ndarray
    missed: np.ndarray
    masses: np.ndarray  # With carbamidomethylated cysteines.
    n_methionines: np.ndarray
    n_asparagines: np.ndarray
    n_acceptors: np.ndarray  # Of a phosphate.
    owner_offsets: np.ndarray
    owners: np.ndarray  # The proteins that hold each peptide.

    def amounts(self, abundances: np.ndarray) -> np.ndarray:
        """A shared peptide has the sum of its proteins' abundances."""
        return np.add.reduceat(abundances[self.owners], self.owner_offsets[:-1])

    def proteins(self, peptides: np.ndarray, is_decoy: np.ndarray) -> pa.Array:
        """A list of identifiers for each peptide."""
        counts = self.owner_offsets[peptides + 1] - self.owner_offsets[peptides]
        owners = self.owners[ranges(self.owner_offsets[peptides], counts)]
        entries = owners + np.repeat(is_decoy, counts) * len(self.proteome.accessions)
        return pa.LargeListArray.from_arrays(offsets_of(counts), self.proteome.identifiers.take(entries))


def ranges(starts: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """The integers of many ranges, end to end."""
    offsets = offsets_of(lengths)
    return np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], lengths)


def make_digest(proteome: Proteome) -> Digest:
    blocks = [_cleave(proteome, first) for first in range(0, len(proteome.accessions), PROTEINS_A_BLOCK)]
    keys, decoy_keys, owners, *columns = map(np.concatenate, zip(*blocks, strict=True))
    del blocks
    order = np.argsort(keys, kind="stable")
    # A peptide whose decoy is also a target would tilt false matches towards the targets.
    sorted_keys = keys[order]
    nearest = np.searchsorted(sorted_keys, decoy_keys[order]).clip(max=len(keys) - 1)
    order = order[sorted_keys[nearest] != decoy_keys[order]]
    keys, owners = keys[order], owners[order]
    is_new = np.r_[True, keys[1:] != keys[:-1]]
    is_kept = is_new | np.r_[True, owners[1:] != owners[:-1]]
    starts, lengths, missed, masses, *counts = (column[order[is_new]] for column in columns)
    methionines, asparagines, acceptors = counts
    owner_offsets = np.flatnonzero(np.r_[is_new[is_kept], True])
    return Digest(
        proteome, starts, lengths, missed, masses, methionines, asparagines, acceptors, owner_offsets, owners[is_kept]
    )


def _cleave(proteome: Proteome, first_protein: int) -> tuple[np.ndarray, ...]:
    """Every occurrence of a peptide in a block of proteins, with hashes of its sequence and its decoy's."""
    offsets = proteome.offsets[first_protein : first_protein + PROTEINS_A_BLOCK + 1]
    text, decoy_text = proteome.residues[:, offsets[0] : offsets[-1]]
    cuts = np.union1d(np.flatnonzero((text == ord("K")) | (text == ord("R"))) + 1, offsets - offsets[0])
    owners = np.searchsorted(offsets - offsets[0], cuts, "right") - 1
    first, missed = np.divmod(np.arange(len(cuts) * (MISSED_CLEAVAGES + 1)), MISSED_CLEAVAGES + 1)
    is_inside = first + missed + 1 < len(cuts)
    first, missed = first[is_inside], missed[is_inside]
    lengths = cuts[first + missed + 1] - cuts[first]
    is_kept = (lengths >= SHORTEST) & (lengths <= LONGEST) & (owners[first] == owners[first + missed])
    first, missed, lengths = first[is_kept], missed[is_kept], lengths[is_kept]
    starts = cuts[first]

    def summed(values: np.ndarray) -> np.ndarray:
        running = np.cumsum(values)
        return running[starts + lengths - 1] - running[starts] + values[starts]

    # A polynomial hash modulo 2^64, shifted back to the peptide's start by the base's inverse.
    powers, inverses = (
        np.cumprod(np.full(len(text), base, np.uint64)) for base in (_HASH_BASE, pow(_HASH_BASE, -1, 2**64))
    )
    return (
        summed(text * powers) * inverses[starts],
        summed(decoy_text * powers) * inverses[starts],
        (owners[first] + first_protein).astype(np.int32),
        starts + offsets[0],
        lengths.astype(np.int16),
        missed.astype(np.int8),
        summed(_NANODALTONS[text]) / 1e9 + WATER,
        summed(text == ord("M")).astype(np.int8),
        summed(text == ord("N")).astype(np.int8),
        summed(np.isin(text, ACCEPTORS)).astype(np.int8),
    )
