"""Find every occurrence of many peptides in many proteins, with I = L.

Peptides are hashed by their first residues, and one pass over the proteins probes the table at each position.
"""

from typing import NamedTuple

import numpy as np

from kb.spectra.arrays import Column, frozen, in_parallel, string_bytes
from kb.spectra.kernels import kernel, part

ANCHOR = 7
BITS = 5

# Letters as 1 to 26, with I and J (I or L) as L; anything else is 27.
_CODE = np.full(256, 27, np.uint8)
_CODE[ord("A") : ord("Z") + 1] = np.arange(1, 27)
_CODE[[ord("I"), ord("J")]] = _CODE[ord("L")]


class Sequences(NamedTuple):
    offsets: np.ndarray
    residues: np.ndarray

    @classmethod
    def of(cls, column: Column) -> "Sequences":
        offsets, letters = string_bytes(column)
        return cls(offsets, frozen(_CODE[letters], np.uint8))


def occurrences(peptides: Sequences, proteins: Sequences) -> np.ndarray:
    """One row per occurrence: the peptide's row, the protein's row, and the start in it from 0."""
    anchors = np.minimum(np.diff(peptides.offsets), ANCHOR)
    found = [np.zeros((0, 3), np.int64)]
    for anchor in np.flatnonzero(np.bincount(anchors)[1:]) + 1:
        table = hash_anchors(peptides, np.flatnonzero(anchors == anchor), int(anchor))
        found += in_parallel(_scan, len(proteins.offsets) - 1, proteins, peptides, int(anchor), *table)
    return np.concatenate(found)


@part
def slot(code: int, n_slots: int) -> int:
    return int(np.int64((np.uint64(code) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(33))) & (n_slots - 1)


@kernel
def hash_anchors(peptides: Sequences, rows: np.ndarray, anchor: int) -> tuple[np.ndarray, ...]:
    n_slots = 1024
    while n_slots < 8 * len(rows):
        n_slots *= 2
    heads = np.full(n_slots, -1, np.int32)
    following, codes = np.empty(len(rows), np.int32), np.zeros(len(rows), np.int64)
    for item in range(len(rows)):
        for k in range(anchor):
            codes[item] = codes[item] << BITS | peptides.residues[peptides.offsets[rows[item]] + k]
        at = slot(codes[item], n_slots)
        following[item] = heads[at]
        heads[at] = item
    return heads, following, codes, rows


@kernel
def _scan(
    start: int,
    stop: int,
    proteins: Sequences,
    peptides: Sequences,
    anchor: int,
    heads: np.ndarray,
    following: np.ndarray,
    codes: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    text, residues, offsets = proteins.residues, peptides.residues, peptides.offsets
    found = [0][:0]
    mask = (1 << BITS * anchor) - 1
    for protein in range(start, stop):
        begin, end = proteins.offsets[protein], proteins.offsets[protein + 1]
        code = 0
        for position in range(begin, end):
            code = (code << BITS | text[position]) & mask
            item = heads[slot(code, len(heads))]
            while item >= 0:
                if codes[item] == code:
                    row, first = rows[item], position + 1 - anchor
                    length = offsets[row + 1] - offsets[row]
                    k = anchor
                    while k < length and first + k < end and text[first + k] == residues[offsets[row] + k]:
                        k += 1
                    if k == length:
                        found.append(row)
                        found.append(protein)
                        found.append(first - begin)
                item = following[item]
    return np.array(found).reshape(-1, 3)
