"""Canonical ProForma 2: `[Acetyl]-PEPM[Oxidation]C[Carbamidomethyl]K`; a mass where Unimod has no name."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from ingest.errors import UserError
from ingest.limits import MAX_PEPTIDE_LENGTH
from ingest.peptides.masses import HYDROGEN, RESIDUE_MASSES, WATER
from ingest.peptides.naming import Mass, is_mass, name_site, sites_at, total
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS, lookup

# Wide enough for masses rounded to a decimal, and far less than any modification.
MASS_TOLERANCE_DA = 0.25
# What a file that gives whole masses includes in a terminus's.
TERMINUS_MASSES = {N_TERMINUS: HYDROGEN, C_TERMINUS: WATER - HYDROGEN}

# A first residue closes into a ring by this change, which some engines put on the terminus.
_RINGS = {"Q": (-17.026549,), "C": (-17.026549, 39.994915), "E": (-18.010565,)}
_RESIDUES = re.compile(f"[{''.join(RESIDUE_MASSES)}]+")
TAG = r"\[((?:[^\[\]]|\[[^\[\]]*\])*)\]"  # A Unimod name may hold brackets of its own.
_TOKEN = re.compile(f"{TAG}|([A-Z]+)|-")


class Peptidoform(NamedTuple):
    sequence: str
    modifications: tuple[tuple[int, str], ...]  # Position and tag; 0 and length + 1 are the termini.


def sequence_fault(sequence: str) -> str | None:
    """Why a sequence cannot be stored, if it cannot."""
    if len(sequence) > MAX_PEPTIDE_LENGTH:
        return f"a peptide longer than the limit of {MAX_PEPTIDE_LENGTH:,} residues"
    return None if _RESIDUES.fullmatch(sequence) else "a residue with no single mass, such as B, X or Z"


def positions_of(site: str, sequence: str) -> list[int]:
    """Where a residue or a terminus stands."""
    marked, found = N_TERMINUS + sequence + C_TERMINUS, [-1]
    while site and (position := marked.find(site, found[-1] + 1)) >= 0:
        found.append(position)
    return found[1:]


def spell(sequence: str, modifications: Iterable[tuple[int, Mass]]) -> str:
    """The canonical peptidoform of a sequence and the masses that a file reports at its positions."""
    places: dict[int, tuple[Mass, ...]] = {}
    for position, mass in modifications:
        if not 0 <= position <= len(sequence) + 1:
            raise UserError(f"{sequence} has no position {position} to modify.")
        places[position] = (*places.get(position, ()), mass)
    rings = _RINGS.get(sequence[0], ())
    if 0 in places and any(map(total(places[0]).allows, rings)):
        places[1] = places.get(1, ()) + places.pop(0)
    elif ring := next((mass for mass in places.get(0, ()) if any(map(mass.allows, rings))), None):  # Beside a label.
        places[0], places[1] = tuple(mass for mass in places[0] if mass is not ring), (*places.get(1, ()), ring)
    termini = {N_TERMINUS: 0, C_TERMINUS: len(sequence) + 1}
    taken = [site for site, position in termini.items() if position in places]
    return join(
        sequence,
        [
            (termini.get(site, position), tag)
            for position, masses in places.items()
            for site, tag in _named(masses, sites_at(position, sequence), taken)
        ],
    )


def _named(masses: tuple[Mass, ...], sites: tuple[str, ...], taken: list[str]) -> tuple[tuple[str, str], ...]:
    """A terminus that has a modification of its own takes none of its residue's, if those have names without it."""
    if taken and len(sites) > 1:
        named = name_site(masses, tuple(site for site in sites if site not in taken))
        if not any(is_mass(tag) for _, tag in named):
            return named
    return name_site(masses, sites)


def join(sequence: str, modifications: Iterable[tuple[int, str]]) -> str:
    """The inverse of `parse`. Tags on one site are sorted."""
    parts = ["", *sequence, ""]
    for position, tag in sorted(modifications):
        parts[position] += f"[{tag}]"
    parts[0] += "-" * bool(parts[0])
    parts[-1] = "-" * bool(parts[-1]) + parts[-1]
    return "".join(parts)


def parse(peptidoform: str) -> Peptidoform:
    """Take a canonical peptidoform apart."""
    if "[" not in peptidoform:
        return Peptidoform(peptidoform, ())
    sequence, modifications, is_past_the_end = "", [], False
    for tag, residues in _TOKEN.findall(peptidoform):
        if tag:
            modifications.append((len(sequence) + is_past_the_end, tag))
        else:
            is_past_the_end = bool(sequence) and not residues
            sequence += residues
    return Peptidoform(sequence, tuple(modifications))


@lru_cache(maxsize=65536)
def modification_mass(tag: str) -> float:
    return Mass.of_tag(tag).value


def unimod_id(tag: str) -> int | None:
    return entry.number if (entry := lookup(tag)) else None


def neutral_mass(peptidoform: str) -> float:
    if "[" not in peptidoform:
        return sum(map(RESIDUE_MASSES.__getitem__, peptidoform)) + WATER
    sequence, modifications = parse(peptidoform)
    return (
        sum(map(RESIDUE_MASSES.__getitem__, sequence)) + sum(modification_mass(tag) for _, tag in modifications) + WATER
    )
