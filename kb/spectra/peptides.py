"""Canonical peptidoforms as arrays of residue masses."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.peptides.masses import PROTON, RESIDUE_MASSES, WATER
from ingest.peptides.peptidoform import modification_mass
from kb.spectra.arrays import Column, frozen, offsets_of, string_bytes
from kb.spectra.kernels import kernel

PHOSPHO, TMT, ITRAQ, OXIDATION = 1, 2, 4, 8
_OPEN, _CLOSE, _DASH = b"[]-"

_MASS_OF_LETTER = np.full(256, np.nan)
_MASS_OF_LETTER[[ord(letter) for letter in RESIDUE_MASSES]] = list(RESIDUE_MASSES.values())


class Peptides(NamedTuple):
    """Many peptidoforms. A terminal modification's mass and flags are part of the terminal residue's."""

    offsets: np.ndarray
    letters: np.ndarray
    masses: np.ndarray
    flags: np.ndarray
    n_terminal_masses: np.ndarray  # One a peptide: the part of its first mass that sits on the terminus.

    @classmethod
    def of(cls, peptidoforms: Column) -> "Peptides":
        text_offsets, text = string_bytes(peptidoforms)
        lengths, letters, tag_offsets, tag_text, tag_residues, tag_n_termini = _split(text_offsets, text)
        tags = pa.LargeStringArray.from_buffers(
            len(tag_residues), pa.py_buffer(tag_offsets), pa.py_buffer(tag_text)
        ).dictionary_encode()
        names, name_of_tag = tags.dictionary.to_pylist(), tags.indices.to_numpy()
        tag_masses = np.array([modification_mass(name) for name in names], np.float64)[name_of_tag]
        masses = _MASS_OF_LETTER[letters] + np.bincount(tag_residues, tag_masses, len(letters))
        flags = np.zeros(len(letters), np.uint8)
        np.bitwise_or.at(flags, tag_residues, np.array([_flag(name) for name in names], np.uint8)[name_of_tag])
        on_terminus = tag_n_termini >= 0
        n_terminal = np.bincount(tag_n_termini[on_terminus], tag_masses[on_terminus], len(lengths))
        return cls(
            frozen(offsets_of(lengths), np.int64),
            frozen(letters, np.uint8),
            frozen(masses, np.float64),
            frozen(flags, np.uint8),
            frozen(n_terminal, np.float64),
        )

    def neutral_masses(self) -> np.ndarray:
        lengths = np.diff(self.offsets)
        return np.bincount(np.repeat(np.arange(len(lengths)), lengths), self.masses, len(lengths)) + WATER


def precursor_mz(peptidoforms: Column, charges: Column) -> np.ndarray:
    return Peptides.of(peptidoforms).neutral_masses() / frozen(charges, np.float64) + PROTON


def _flag(name: str) -> int:
    by_name = {"Phospho": PHOSPHO, "Oxidation": OXIDATION}
    return by_name.get(name, 0) + TMT * name.startswith("TMT") + ITRAQ * name.startswith("iTRAQ")


@kernel
def _split(offsets: np.ndarray, text: np.ndarray) -> tuple[np.ndarray, ...]:
    """Residue letters apart from tags. A tag names its residue, and its peptide if it is N-terminal."""
    most_tags = len(text) // 3 + 1
    lengths = np.zeros(len(offsets) - 1, np.int64)
    letters, tag_text = np.empty(len(text), np.uint8), np.empty(len(text), np.uint8)
    tag_offsets = np.zeros(most_tags + 1, np.int64)
    tag_residues, tag_n_termini = np.empty(most_tags, np.int64), np.empty(most_tags, np.int64)
    n_letters = n_tags = n_bytes = 0
    for row in range(len(lengths)):
        depth = 0
        for position in range(offsets[row], offsets[row + 1]):
            byte = text[position]
            if byte == _CLOSE:
                depth -= 1
            if depth > 0:
                tag_text[n_bytes] = byte
                n_bytes += 1
            elif byte == _CLOSE:
                tag_residues[n_tags] = n_letters - 1 if lengths[row] else n_letters
                tag_n_termini[n_tags] = -1 if lengths[row] else row
                n_tags += 1
                tag_offsets[n_tags] = n_bytes
            elif byte != _OPEN and byte != _DASH:
                letters[n_letters] = byte
                n_letters += 1
                lengths[row] += 1
            if byte == _OPEN:
                depth += 1
    return lengths, letters[:n_letters], tag_offsets, tag_text, tag_residues[:n_tags], tag_n_termini[:n_tags]
