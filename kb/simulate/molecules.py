"""Simulated peptides in their modified forms, as arrays and as ProForma."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.peptidoform import modification_mass
from kb.simulate.peptides import ACCEPTORS, LONGEST, MASSES, Digest, ranges
from kb.spectra.arrays import offsets_of

# A form has one variable modification at most. The two oxidised forms differ only in their site.
PLAIN, OXIDISED_FIRST, OXIDISED_LAST, ACETYLATED, DEAMIDATED = FORMS = range(5)
PHOSPHORYLATED = len(FORMS)  # At the first S, T or Y; the forms after it, at the later ones. Only in hard studies.
# Each modification's name and residue; none for the N-terminus.
USUAL_MODIFICATIONS = (("Carbamidomethyl", "C"), ("Oxidation", "M"), ("Deamidated", "N"), ("Acetyl", ""))
PHOSPHORYLATIONS = tuple(("Phospho", chr(letter)) for letter in ACCEPTORS)
MODIFICATIONS = USUAL_MODIFICATIONS + PHOSPHORYLATIONS
_CARBAMIDOMETHYL, _OXIDATION, _DEAMIDATION, _ACETYL, _PHOSPHO = range(5)
_SHIFTS = np.array([modification_mass(name) for name, _ in MODIFICATIONS])
_FORM_SHIFTS = np.r_[0, _SHIFTS[[_OXIDATION, _OXIDATION, _ACETYL, _DEAMIDATION] + [_PHOSPHO] * LONGEST]]
# Every modification at every position, 0 being the N-terminus.
SITES = [(position, *each) for position in range(LONGEST + 1) for each in MODIFICATIONS]


@dataclass(frozen=True)
class Molecules:
    offsets: np.ndarray  # Into the next two, which have one value a residue.
    letters: np.ndarray
    residue_masses: np.ndarray
    sites: pa.Array  # For each molecule, a list of its modifications as positions in SITES.
    sequences: pa.Array
    peptidoforms: pa.Array
    masses: np.ndarray


def has_site(digest: Digest, peptides: np.ndarray, forms: np.ndarray) -> np.ndarray:
    """Whether each peptide can take its form. Its decoy can exactly when it can."""
    return (
        (digest.n_methionines[peptides] >= (forms == OXIDISED_FIRST) + 2 * (forms == OXIDISED_LAST))
        & (digest.n_asparagines[peptides] >= (forms == DEAMIDATED))
        & (digest.n_acceptors[peptides] > forms - PHOSPHORYLATED)
    )


def make_molecules(digest: Digest, peptides: np.ndarray, forms: np.ndarray, is_decoy: np.ndarray) -> Molecules:
    lengths, residues = digest.lengths[peptides], digest.proteome.residues
    offsets, rows = offsets_of(lengths), np.repeat(np.arange(len(peptides)), lengths)
    letters = residues.ravel()[ranges(digest.starts[peptides] + is_decoy * residues.shape[1], lengths)]
    methionines, asparagines = (np.flatnonzero(letters == letter) for letter in b"MN")

    def first(places: np.ndarray, form: int) -> np.ndarray:
        return places[np.searchsorted(places, offsets[:-1][forms == form])]

    last_methionines = methionines[np.searchsorted(methionines, offsets[1:][forms == OXIDISED_LAST]) - 1]
    modified = {
        _ACETYL: offsets[:-1][forms == ACETYLATED],
        _CARBAMIDOMETHYL: np.flatnonzero(letters == ord("C")),
        _OXIDATION: np.r_[first(methionines, OXIDISED_FIRST), last_methionines],
        _DEAMIDATION: first(asparagines, DEAMIDATED),
    }
    if (has_phosphate := forms >= PHOSPHORYLATED).any():
        acceptors = np.flatnonzero(np.isin(letters, ACCEPTORS))
        sites = acceptors[(np.searchsorted(acceptors, offsets[:-1]) + forms - PHOSPHORYLATED)[has_phosphate]]
        modified |= {kind: sites[letters[sites] == letter] for kind, letter in enumerate(ACCEPTORS, _PHOSPHO)}
    residue_masses, marked = MASSES[letters], letters.copy()
    for kind, places in modified.items():
        residue_masses[places] += _SHIFTS[kind]
        if kind != _ACETYL:
            marked[places] = ord(str(kind))  # A digit, which no modification's name holds.
    peptidoforms = _strings(offsets, marked)
    for kind in modified.keys() - {_ACETYL}:
        name, residue = MODIFICATIONS[kind]
        peptidoforms = pc.replace_substring(peptidoforms, str(kind), f"{residue}[{name}]")
    prefixes = pc.if_else(forms == ACETYLATED, "[Acetyl]-", "")
    return Molecules(
        offsets,
        letters,
        residue_masses,
        _sites(offsets, rows, modified),
        _strings(offsets, letters),
        pc.binary_join_element_wise(prefixes, peptidoforms, ""),
        digest.masses[peptides] + _FORM_SHIFTS[forms],
    )


def _sites(offsets: np.ndarray, rows: np.ndarray, modified: dict[int, np.ndarray]) -> pa.Array:
    places = np.concatenate(list(modified.values()))
    kinds = np.repeat(list(modified), [len(each) for each in modified.values()])
    owners = rows[places]
    sites = np.where(kinds == _ACETYL, 0, places - offsets[owners] + 1) * len(MODIFICATIONS) + kinds
    counts = np.bincount(owners, minlength=len(offsets) - 1)
    return pa.LargeListArray.from_arrays(offsets_of(counts), sites[np.lexsort((sites, owners))])


def _strings(offsets: np.ndarray, text: np.ndarray) -> pa.Array:
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(text))
