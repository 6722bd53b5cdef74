"""A file's own fragment annotations, and whether a decoy's fragments are those of its sequence."""

import re
from functools import lru_cache

import numpy as np

from ingest.libraries.entries import Entry
from ingest.limits import MAX_CHARGE, MAX_PEPTIDE_LENGTH
from ingest.peptides.fragments import count_ions
from ingest.peptides.masses import PROTON, formula_mass
from ingest.peptides.peptidoform import sequence_fault
from ingest.spectra.batches import Floats

Ion = tuple[str, int, int, float]  # A `StatedIon` without its peak.

FOREIGN_FRAGMENTS = "a decoy's mark and fragments that its sequence does not give"

_LABEL = re.compile(r"([abcxyz])(\d{1,4})(-[^^/]+?)?(?:\^(\d{1,3})\+?|(\++))?(?:/.*)?")
_FORMULA = r"(?:[CHNOPS]\d{0,3})+"
_LOSS = re.compile(rf"(\d{{1,3}}(?:\.\d+)?)|(\d?)({_FORMULA})")
_SPECTRONAUT_LOSS = re.compile(r"(\d)\(([+\w]+)\)")  # 1(+H2+O)
_NO_LOSS = ("", "noloss", "none", "0")
_NOMINAL_LOSSES = {"17": "NH3", "18": "H2O", "28": "CO", "34": "N2H6", "35": "NH5O", "36": "H4O2", "44": "CO2"}
_NOMINAL_LOSSES |= {"46": "CH2O2", "64": "CH4OS", "80": "HPO3", "98": "H3PO4", "116": "H5PO5"}
_LEAST_SHARE = 0.9
_OVER_B_OR_Y = {"a": -27.995, "b": 0.0, "c": 17.027, "x": 25.979, "y": 0.0, "z": -16.019}


@lru_cache(maxsize=65536)
def ion_of_label(label: str) -> Ion | None:
    """From mzPAF's `y7-H2O^2/1.2ppm` or SpectraST's `y7-18^2`. None for any but a monoisotopic backbone ion."""
    found = _LABEL.fullmatch(label.partition(",")[0])
    return found and _ion(found[1], found[2], found[4] or str(len(found[5] or "+")), found[3] or "")


@lru_cache(maxsize=65536)
def ion_of_cells(series: str, ordinal: str, charge: str, loss: str, label: str) -> Ion | None:
    """OpenMS has no column for a loss, which then shows in the label alone."""
    labelled = ion_of_label(label)
    if not (series and ordinal and charge) or (label and not loss):
        return labelled or (None if re.search(r"[-+i]", label) else _ion(series.lower(), ordinal, charge or "1", loss))
    return _ion(series.lower(), ordinal, charge, loss)


def _ion(series: str, ordinal: str, charge: str, loss: str) -> Ion | None:
    try:
        length, z, lost = float(ordinal), float(charge), _lost_mass(loss)
    except ValueError:
        return None
    is_sound = series in _OVER_B_OR_Y and 1 <= length <= MAX_PEPTIDE_LENGTH and 1 <= z <= MAX_CHARGE
    return (series, int(length), int(z), lost) if is_sound else None


@lru_cache(maxsize=1024)
def _lost_mass(text: str) -> float:
    if text.lower() in _NO_LOSS:
        return 0.0
    total = 0.0
    for part in _SPECTRONAUT_LOSS.sub(lambda found: f"-{found[1]}{found[2].replace('+', '')}", text).split("-"):
        if found := _LOSS.fullmatch(_NOMINAL_LOSSES.get(part, part)):
            total += float(found[1]) if found[1] else int(found[2] or 1) * formula_mass(found[3])
        elif part:
            raise ValueError(f"{part!r} is no neutral loss")
    return total


def checked_decoy(entry: Entry, mz: Floats) -> Entry:
    """DIA-NN writes a decoy under its target's sequence, and OpenSWATH with its target's m/z.

    So the fragments must bear a decoy's sequence out, and its precursor proves nothing.
    """
    peptide = entry.peptide
    if peptide.fault or sequence_fault(peptide.sequence):
        return entry
    plain = [(ion.mz - PROTON) * ion.charge + PROTON + ion.loss - _OVER_B_OR_Y[ion.series] for ion in entry.ions]
    peaks = np.array(plain) if plain else mz
    n_found = max(count_ions(peptide.sequence, way.modifications, peaks) for way in peptide.ways)
    if plain:
        n_needed = _LEAST_SHARE * len({(ion.series in "abc", ion.ordinal) for ion in entry.ions})
    else:  # Some of the peaks are other ions than those that are counted.
        n_needed = min(len(peaks), len(peptide.sequence) - 1) / 2
    if n_found < n_needed:
        return entry._replace(peptide=peptide._replace(fault=FOREIGN_FRAGMENTS))
    return entry._replace(precursor_mz=None)
