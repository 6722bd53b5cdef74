"""A simulated proteome with families, isoforms and identical entries, and its tryptic peptides."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ingest.peptidoform import RESIDUE_MASSES, WATER, modification_mass

# Per cent of the residues in a typical proteome.
_FREQUENCIES = dict(
    zip("ACDEFGHIKLMNPQRSTVWY", (7, 2, 5, 7, 4, 7, 2, 5, 6, 10, 2, 4, 5, 4, 5, 8, 5, 7, 2, 3), strict=True)
)
_LETTERS = np.frombuffer("".join(_FREQUENCIES).encode(), np.uint8)
_SHARES = np.array(list(_FREQUENCIES.values())) / sum(_FREQUENCIES.values())
PARALOGUES, ISOFORMS, IDENTICAL, PRESENT = 0.12, 0.08, 0.01, 0.45
DIVERGENCE = 0.08
SHORTEST, LONGEST, MISSED_CLEAVAGES = 7, 35, 2

MASSES = np.zeros(256)
MASSES[[ord(letter) for letter in RESIDUE_MASSES]] = list(RESIDUE_MASSES.values())


@dataclass(frozen=True)
class Proteome:
    accessions: list[str]
    is_present: np.ndarray
    abundances: np.ndarray
    # All targets end to end, and all decoys. A decoy reverses each stretch between cleavages, so a peptide and its
    # decoy lie at one place in the two texts.
    texts: tuple[str, str]
    offsets: np.ndarray
    # One value a peptide:
    starts: np.ndarray
    lengths: np.ndarray
    proteins: np.ndarray
    missed: np.ndarray
    masses: np.ndarray  # With carbamidomethylated cysteines.
    compositions: np.ndarray  # Equal for equal sequences.

    def sequence(self, peptide: int, is_decoy: bool) -> str:
        start = self.starts[peptide]
        return self.texts[is_decoy][start : start + self.lengths[peptide]]

    def identifier(self, protein: int, is_decoy: bool) -> str:
        return f"{'DECOY_' * is_decoy}sp|{self.accessions[protein]}|SIM{protein + 1}_SIMUL"

    def write_fasta(self, path: Path) -> None:
        with path.open("w", encoding="ascii", newline="\n") as file:
            for is_decoy in (False, True):
                for protein, (start, end) in enumerate(zip(self.offsets, self.offsets[1:], strict=False)):
                    existence = 1 if protein % 10 else 2
                    file.write(
                        f">{self.identifier(protein, is_decoy)} Simulated protein {protein + 1} OS=Simulated organism "
                        f"GN=SIM{protein + 1} PE={existence} SV=1\n{self.texts[is_decoy][start:end]}\n"
                    )


def make_proteome(random: np.random.Generator, n_proteins: int) -> Proteome:
    accessions, sequences = _proteins(random, n_proteins)
    decoys = [re.sub("[^KR]+", lambda stretch: stretch[0][::-1], sequence) for sequence in sequences]
    text = np.frombuffer("".join(sequences).encode(), np.uint8)
    offsets = np.cumsum([0, *map(len, sequences)])
    cuts = np.union1d(np.flatnonzero((text == ord("K")) | (text == ord("R"))) + 1, offsets)
    owners = np.searchsorted(offsets, cuts, "right") - 1
    found = []
    for missed in range(MISSED_CLEAVAGES + 1):
        first = np.arange(len(cuts) - missed - 1)
        lengths = cuts[first + missed + 1] - cuts[first]
        first = first[(lengths >= SHORTEST) & (lengths <= LONGEST) & (owners[first] == owners[first + missed])]
        found.append((cuts[first], cuts[first + missed + 1], owners[first], np.full(len(first), missed, np.int8)))
    starts, ends, proteins, missed_cleavages = map(np.concatenate, zip(*found, strict=True))

    def summed(per_letter: np.ndarray) -> np.ndarray:
        running = np.concatenate([per_letter[:1] * 0, np.cumsum(per_letter[text])])
        return running[ends] - running[starts]

    micro_da = np.round((MASSES + (np.arange(256) == ord("C")) * modification_mass("Carbamidomethyl")) * 1e6)
    return Proteome(
        accessions,
        random.random(n_proteins) < PRESENT,
        random.lognormal(0, 1.3, n_proteins),
        ("".join(sequences), "".join(decoys)),
        offsets,
        starts,
        ends - starts,
        proteins,
        missed_cleavages,
        summed(micro_da.astype(np.int64)) / 1e6 + WATER,
        summed(random.integers(0, 2**63, 256).astype(np.uint64)),
    )


def _proteins(random: np.random.Generator, n_proteins: int) -> tuple[list[str], list[str]]:
    accessions: list[str] = []
    sequences: list[np.ndarray] = []
    for number, kind in enumerate(random.random(n_proteins)):
        accession, parent = f"S{number + 1:05d}", int(random.integers(max(number, 1)))
        if number == 0 or kind > PARALOGUES + ISOFORMS + IDENTICAL:
            sequence = _residues(random, int(np.clip(random.lognormal(5.95, 0.5), 80, 2500)))
            sequence[0] = ord("M")
        elif kind > ISOFORMS + IDENTICAL:
            sequence = sequences[parent]
            sequence = np.where(random.random(len(sequence)) < DIVERGENCE, _residues(random, len(sequence)), sequence)
        elif kind > IDENTICAL:
            first, last = np.sort(random.integers(1, len(sequences[parent]), 2))
            last = min(last, first + len(sequences[parent]) // 3)
            sequence = np.concatenate([sequences[parent][:first], _residues(random, 30), sequences[parent][last:]])
            accession = f"{accessions[parent].partition('-')[0]}-{number + 1}"
        else:
            sequence = sequences[parent]
        accessions.append(accession)
        sequences.append(sequence)
    return accessions, [sequence.tobytes().decode() for sequence in sequences]


def _residues(random: np.random.Generator, n: int) -> np.ndarray:
    return _LETTERS[np.searchsorted(np.cumsum(_SHARES)[:-1], random.random(n))]
