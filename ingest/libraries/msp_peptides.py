"""The peptide of an msp or sptxt entry, which its name, its `Mods` and its `ProForma` can each state."""

import re
from contextlib import suppress
from functools import lru_cache

from ingest.errors import UserError
from ingest.peptides.listings import FROM_ONE, FROM_ZERO
from ingest.peptides.naming import Mass
from ingest.peptides.notations import label_mass, written
from ingest.peptides.peptidoform import TAG, sequence_fault
from ingest.peptides.written import Way, Written

_MODIFICATION = re.compile(r"[/(](-?\d+),(\w),((?:[^/()]|\([^()]*\))+?)(?=\)?(?:$|[/(]-?\d+,))")
_DECORATION = re.compile(rf"[nc]?{TAG}|\(\w+\)")
# NIST's positions have no N-terminus, and SpectraST takes these for it when they stand first.
_TERMINAL_AT_FIRST = ("Acetyl", "Carbamyl")
# Each way's first residue, and its numbers for the N- and the C-terminus.
_NUMBERINGS = {FROM_ZERO: (0, -1, -2), FROM_ONE: (1, 0, -1), f"{FROM_ONE}, and -1 for the N-terminus": (1, -1, -2)}


@lru_cache(maxsize=65536)
def peptide(name: str, mods: str | None, proforma: str | None) -> Written:
    if proforma:
        with suppress(UserError):
            return written(proforma)
    return _with_loose_tmt(_stated(name, mods))


def _stated(name: str, mods: str | None) -> Written:
    if mods in (None, "", "0"):  # Some writers put Mods=0 on every entry.
        return written(name)
    sequence = _DECORATION.sub("", name)
    if sequence_fault(sequence):
        return written(name)
    try:
        listed = _from_mods(sequence, mods)
    except UserError:
        if sequence == name:  # An unreadable list must not pass for no modification.
            raise
        return written(name)
    with suppress(UserError):
        if sequence != name:
            return listed.or_else("the modifications in the name", written(name).ways[0].modifications)
    return listed


def _with_loose_tmt(peptide: Written) -> Written:
    """MassIVE-KB calls TMT6plex `TMT`, and leaves it out where the N-terminus has another modification as well."""
    label = Mass.named("TMT6plex")
    stated = peptide.ways[0].modifications
    renamed = tuple((at, label if mass.name == "TMT" else mass) for at, mass in stated)
    peptide = peptide.or_else("TMT6plex for TMT", renamed)
    if any(at == 0 and mass.name == "Acetyl" for at, mass in stated):
        return peptide.or_else("TMT6plex beside an N-terminal Acetyl", (*renamed, (0, label)))
    return peptide


def _from_mods(sequence: str, mods: str) -> Written:
    """From `2/4,M,Oxidation/-1,P,Acetyl` or `1(4,M,Oxidation)`."""
    listed = [(int(index[:9]), letter, label) for index, letter, label in _MODIFICATION.findall(mods)]
    if not re.match(rf"{len(listed)}(?!\d)", mods):
        raise UserError(f"Mods={mods[:80]} cannot be read.")
    ways = []
    for name, numbering in _NUMBERINGS.items():
        places = [_position(sequence, index, letter, *numbering) for index, letter, _ in listed]
        if min(places, default=0) >= 0:
            places = [
                0 if at == 1 and label in _TERMINAL_AT_FIRST else at
                for at, (*_, label) in zip(places, listed, strict=True)
            ]
            placed = [(at, label_mass(label, at, sequence)) for at, (*_, label) in zip(places, listed, strict=True)]
            ways.append(Way(tuple(placed), name))
    if not ways:
        raise UserError(f"Mods={mods[:80]} does not fit {sequence}.")
    return Written(sequence, tuple(ways))


def _position(sequence: str, index: int, letter: str, first: int, n_terminus: int, c_terminus: int) -> int:
    """-1 if the letter speaks against it. On a terminus, only that of the other end does."""
    if index in (n_terminus, c_terminus):
        own, other = (sequence[0], sequence[-1])[:: 1 if index == n_terminus else -1]
        return -1 if letter == other != own else (index == c_terminus) * (len(sequence) + 1)
    fits = 0 <= index - first < len(sequence) and (not letter.isalpha() or sequence[index - first] == letter)
    return index - first + 1 if fits else -1
