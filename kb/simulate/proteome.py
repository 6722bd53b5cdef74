"""A simulated proteome with families, isoforms and identical entries."""

import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

# Per cent of the residues in a typical proteome.
_FREQUENCIES = dict(
    zip("ACDEFGHIKLMNPQRSTVWY", (7, 2, 5, 7, 4, 7, 2, 5, 6, 10, 2, 4, 5, 4, 5, 8, 5, 7, 2, 3), strict=True)
)
LETTERS = np.frombuffer("".join(letter * n for letter, n in _FREQUENCIES.items()).encode(), np.uint8)
PARALOGUES, ISOFORMS, IDENTICAL, PRESENT = 0.12, 0.08, 0.01, 0.45
DIVERGENCE = 0.08
DECOY_PREFIX = "DECOY_"


@dataclass(frozen=True)
class Proteome:
    accessions: list[str]
    identifiers: pa.Array  # The targets', then the decoys'.
    abundances: np.ndarray  # 0 for an absent protein.
    # Two rows of letters: all targets end to end, and all decoys. A decoy reverses each stretch between
    # cleavages, so a peptide and its decoy lie at one place in the two rows and have one mass.
    residues: np.ndarray
    offsets: np.ndarray
    # For some peptides, an isobaric one that is a target or a decoy of an absent protein.
    rivals: dict[bytes, bytes] = field(default_factory=dict)

    def truth(self) -> pa.Table:
        return pa.table({"accession": self.accessions, "is_present": self.abundances > 0, "abundance": self.abundances})

    def write_fasta(self, path: Path) -> None:
        n = len(self.accessions)
        with path.open("w", encoding="ascii", newline="\n") as file:
            for entry, identifier in enumerate(self.identifiers.to_pylist()):
                row, protein = divmod(entry, n)
                sequence = self.residues[row, self.offsets[protein] : self.offsets[protein + 1]]
                existence = 1 if protein % 10 else 2 + protein // 10 % 4
                file.write(
                    f">{identifier} Simulated protein {protein + 1} OS=Simulated organism "
                    f"GN=SIM{protein + 1} PE={existence} SV=1\n{sequence.tobytes().decode()}\n"
                )


def make_proteome(random: np.random.Generator, n_proteins: int) -> Proteome:
    accessions, sequences = _proteins(random, n_proteins)
    is_present = random.permutation(n_proteins) < PRESENT * n_proteins
    return with_decoys(accessions, sequences, random.lognormal(0, 1.3, n_proteins) * is_present)


def with_decoys(accessions: list[str], sequences: list[bytes], abundances: np.ndarray) -> Proteome:
    decoys = [decoy_of(sequence) for sequence in sequences]
    identifiers = [f"sp|{accession}|SIM{number}_SIMUL" for number, accession in enumerate(accessions, 1)]
    return Proteome(
        accessions,
        pa.array(identifiers + [DECOY_PREFIX + identifier for identifier in identifiers]),
        abundances,
        np.frombuffer(b"".join(sequences + decoys), np.uint8).reshape(2, -1),
        np.cumsum([0, *map(len, sequences)]),
    )


def decoy_of(sequence: bytes) -> bytes:
    """The decoy of a decoy is its target."""
    return re.sub(b"[^KR]+", lambda stretch: stretch[0][::-1], sequence)


def new_protein(random: np.random.Generator) -> np.ndarray:
    sequence = random.choice(LETTERS, int(np.clip(random.lognormal(5.95, 0.5), 80, 2500)))
    sequence[0] = ord("M")
    return sequence


def paralogue(random: np.random.Generator, parent: np.ndarray) -> np.ndarray:
    return np.where(random.random(len(parent)) < DIVERGENCE, random.choice(LETTERS, len(parent)), parent)


def _proteins(random: np.random.Generator, n_proteins: int) -> tuple[list[str], list[bytes]]:
    accessions: list[str] = []
    sequences: list[np.ndarray] = []
    for number, kind in enumerate(random.random(n_proteins)):
        accession, parent = f"S{number + 1:05d}", int(random.integers(max(number, 1)))
        if number == 0 or kind > PARALOGUES + ISOFORMS + IDENTICAL:
            sequence = new_protein(random)
        elif kind > ISOFORMS + IDENTICAL:
            sequence = paralogue(random, sequences[parent])
        elif kind > IDENTICAL:
            first, last = np.sort(random.integers(1, len(sequences[parent]), 2))
            last = min(last, first + len(sequences[parent]) // 3)
            sequence = np.concatenate([sequences[parent][:first], random.choice(LETTERS, 30), sequences[parent][last:]])
            accession = f"{accessions[parent].partition('-')[0]}-{number + 1}"
        else:
            sequence = sequences[parent]
        accessions.append(accession)
        sequences.append(sequence)
    return accessions, [sequence.tobytes() for sequence in sequences]
