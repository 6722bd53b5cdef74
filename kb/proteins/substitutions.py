"""The fewest substitutions that put each peptide into some protein, with I = L.

A peptide within k substitutions has one of k + 1 pieces unchanged, so exact pieces seed the comparison.
They are found as `occurrences` finds whole peptides.
"""

import numpy as np

from kb.evidence.occurrences import ANCHOR, BITS, Sequences, hash_anchors, slot
from kb.spectra.arrays import frozen, in_parallel
from kb.spectra.kernels import kernel


def fewest_substitutions(peptides: Sequences, proteins: Sequences, most: int) -> np.ndarray:
    """`most + 1` where a peptide needs more than `most`. Peptides have more residues than that."""
    n_pieces, lengths = most + 1, np.diff(peptides.offsets)
    cuts = peptides.offsets[:-1, None] + lengths[:, None] * np.arange(n_pieces) // n_pieces
    pieces = Sequences(frozen(np.append(cuts, peptides.offsets[-1]), np.int64), peptides.residues)
    anchors, fewest = np.minimum(np.diff(pieces.offsets), ANCHOR), np.full(len(lengths), n_pieces, np.int8)
    for anchor in np.unique(anchors[anchors > 0])[::-1].tolist():
        table = hash_anchors(pieces, np.flatnonzero(anchors == anchor), anchor)
        arguments = proteins, pieces, n_pieces, anchor, *table, fewest
        fewest = np.min(in_parallel(_scan, len(proteins.offsets) - 1, *arguments), axis=0)
    return fewest


@kernel
def _scan(
    start: int,
    stop: int,
    proteins: Sequences,
    pieces: Sequences,
    n_pieces: int,
    anchor: int,
    heads: np.ndarray,
    following: np.ndarray,
    codes: np.ndarray,
    rows: np.ndarray,
    so_far: np.ndarray,
) -> np.ndarray:
    text, residues, offsets = proteins.residues, pieces.residues, pieces.offsets
    fewest, mask = so_far.copy(), (1 << BITS * anchor) - 1
    for protein in range(start, stop):
        begin, end, code = proteins.offsets[protein], proteins.offsets[protein + 1], 0
        for position in range(begin, end):
            code = (code << BITS | text[position]) & mask
            item = heads[slot(code, len(heads))]
            while item >= 0:
                if codes[item] == code:
                    peptide = rows[item] // n_pieces
                    first, length = (
                        offsets[peptide * n_pieces],
                        offsets[(peptide + 1) * n_pieces] - offsets[peptide * n_pieces],
                    )
                    at = position + 1 - anchor - (offsets[rows[item]] - first)
                    if at >= begin and at + length <= end:
                        k = wrong = 0
                        while k < length and wrong < fewest[peptide]:
                            wrong += text[at + k] != residues[first + k]
                            k += 1
                        fewest[peptide] = min(fewest[peptide], wrong)
                item = following[item]
    return fewest
