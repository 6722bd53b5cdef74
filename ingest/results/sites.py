"""Stated probabilities of modification sites, as one for the hit: that all the sites which it names are right.

A localiser may prefer other sites than the hit's. The hit keeps its own, with the low probability that they were given.
"""

import re
from collections.abc import Iterable
from math import prod
from typing import NamedTuple

from ingest.peptides.written import Written

_SAME_DA = 0.02
_MARKED = re.compile(r"([A-Znc])(?:\[[^\]]*\])?(?:\((\d+(?:[.,]\d+)?(?:[eE][+-]?\d+)?)\))?")
_LISTED = re.compile(r"\b[A-Z](?:\((\d+)\)|(\d+)\(([^;]*?)\)): *(\d+(?:[.,]\d+)?)")
_MASS = re.compile(r"-?\d+\.\d+$")


class Sites(NamedTuple):
    """One modification's probabilities by position, where 0 and length + 1 are the termini."""

    probabilities: dict[int, float]
    mass: float | None = None


def marked(text: str, name: str = "") -> Sites:
    """From `n(0.0)AS(0.97)T(0.03)K`. The modification's name may end in its mass, as `STY:79.9663` does."""
    found, position = {}, 0
    for letter, number in _MARKED.findall(text):
        position += letter != "n"
        if number:
            found[position] = float(number.replace(",", "."))
    return Sites(found, float(mass[0]) if (mass := _MASS.search(name)) else None)


def in_percent(text: str, n_lost: int = 0) -> list[Sites]:
    """From ptmRS's `S3(Phospho): 99.5; M7(Oxidation): 100` or phosphoRS's `S(3): 99.5; T(4): 0.5`.

    `n_lost` residues at the start of the sequence that these count along are not the peptide's.
    """
    found: dict[str, dict[int, float]] = {}
    for bare, position, name, number in _LISTED.findall(text):
        found.setdefault(name, {})[int(bare or position) - n_lost] = float(number.replace(",", ".")) / 100
    return list(map(Sites, found.values()))


def all_right(peptide: Written, stated: Iterable[Sites]) -> float | None:
    """None where nothing is stated of the peptide's modifications. Unlike modifications count as independent."""
    found = [_of_one(peptide, sites) for sites in stated if sites.probabilities and not peptide.fault]
    known = [each for each in found if each is not None]
    return prod(known) if known else None


def _of_one(peptide: Written, sites: Sites) -> float | None:
    """One less the sites' summed errors: exact if at most one can be wrong at a time, and otherwise too low."""
    chances, mass, letters = sites.probabilities, sites.mass, f"^{peptide.sequence}$"
    if not all(0 <= at < len(letters) and 0 <= chance <= 1 for at, chance in chances.items()):
        return None
    placed = [(at, each.value) for at, each in peptide.ways[0].modifications if 0 <= at < len(letters)]
    if mass is None:
        if not (listed := [(chances[at], value) for at, value in placed if at in chances]):
            return 0.0
        mass = max(listed)[1]
    # Some list only the likely sites, so the hit's own may be missing.
    residues = {letters[at] for at in chances}
    residues |= set("STY") if residues & set("STY") else set()
    own = [chances.get(at, 0.0) for at, value in placed if abs(value - mass) < _SAME_DA and letters[at] in residues]
    return max(0.0, 1 - sum(1 - chance for chance in own)) if own else None
