"""What a Mascot hit's string of modifications means: a character for each terminus and each residue."""

import re
from collections.abc import Mapping
from itertools import product
from typing import NamedTuple
from urllib.parse import unquote

from ingest.peptides.conventions import NEUTRAL, Convention
from ingest.peptides.masses import RESIDUE_MASSES, average_residue_mass
from ingest.peptides.naming import Mass
from ingest.peptides.notations import UNPLACED, whole_mass
from ingest.peptides.peptidoform import positions_of, sequence_fault
from ingest.peptides.unimod import lookup
from ingest.peptides.written import Modifications, Written

METABOLIC = "a metabolic label, such as 15N"

_DESCRIPTION = re.compile(r"(.*?)\s*\(([^()]*)\)")
_TERMINAL = re.compile(r"(Protein )?([NC])[-_]term\s*([A-Z]*)", re.IGNORECASE)
_COMPONENT = re.compile(r'<(?:\w+:)?component\b[^>]*\bname="([^"]*)"[^>]*(?<!/)>(.*?)</(?:\w+:)?component>')
_TERMINI = {"N_term": ("^", 1.007825, 1.00794), "C_term": ("$", 17.00274, 17.00734)}  # Monoisotopic and average.
_SAME_DA, _AVERAGES_DIFFER_DA = 0.003, 0.05
_MOST_DOUBTS = 8


class Fixed(NamedTuple):
    mass: Mass
    site: str
    beside: str = ""  # The residues of which one must stand at a terminal site.
    is_of_protein: bool = False


class Modifier:
    """From the masses section, which also lists the labels of a quantitation method."""

    def __init__(self, masses: Mapping[str, str], quantitation: str, *, is_average: bool) -> None:
        self._is_average = is_average
        self._deltas = {key[5:]: text for key, text in masses.items() if re.fullmatch(r"delta\d+", key)}
        self._fixed = self._declared(masses) or self._in_residue_masses(masses)
        self._metabolic = {name for name, body in _COMPONENT.findall(quantitation) if re.search(r"[<:]old>", body)}

    def peptide(self, letters: str, marks: str, stated: float, extras: Mapping[str, str], local: str) -> Written:
        """`extras` are the hit's other keys, and `local` lists the modifications that only its query allows."""
        sequence = _substituted(letters.upper(), extras.get("subst", ""))
        if "drange" in extras or extras.get("comp") in self._metabolic:
            return Written(sequence, fault=UNPLACED if "drange" in extras else METABOLIC)
        if sequence_fault(sequence):
            return Written(sequence)
        placed: list[tuple[int, str]] = []
        for string in filter(None, (marks, extras.get("summed_mods"))):
            placed += [
                (at, extras["et_mods"] if mark == "X" else self._deltas[str(int(mark, 36))])
                for at, mark in _marked(string, sequence)
            ]
        variable = [(at, self._mass(text), text) for at, text in placed if float(text.partition(",")[0])]
        for at, mark in _marked(extras.get("local_mods", ""), sequence):
            description = unquote(local).split(",")[int(mark, 36) - 1]
            variable.append((at, Mass.named(_name_and_site(description)[0]), description))
        ways = list(dict.fromkeys(self._ways(sequence, variable)))
        if len(ways) > 1:
            convention = Convention(NEUTRAL, self._is_average)
            ways.sort(key=lambda way: abs(convention.gap(stated, 1, sequence, way)))
        return Written.of(sequence, ways[0])

    def _ways(self, sequence: str, variable: list[tuple[int, Mass, str]]) -> list[Modifications]:
        """Only the hit's mass tells whether a variable modification replaced a fixed one, or a protein ends here."""
        taken, ways = {at for at, _, _ in variable}, []
        fixed = [
            (at, each)
            for each in self._fixed
            for at in positions_of(each.site, sequence)
            if not each.beside or sequence[-(each.site == "$")] in each.beside
        ]
        doubts = sorted({at for at, each in fixed if at in taken or each.is_of_protein})
        kinds = sorted({each.site for at, each in fixed if at in doubts})
        if len(kinds) > _MOST_DOUBTS:
            raise ValueError(f"too many kinds of site in {sequence} have both a fixed and a variable modification")
        for choice in product((False, True), repeat=len(kinds)):
            is_kept = dict(zip(kinds, choice, strict=True))
            kept = [(at, each.mass) for at, each in fixed if at not in doubts or is_kept[each.site]]
            own = []
            for at, mass, text in variable:
                # Some versions state a rival of a fixed modification as its difference from that one.
                entry = lookup(_name_and_site(text.split(",")[-1])[0])
                under = next((each for each in kept if each[0] == at), None)
                if under and entry and abs(under[1].value + mass.value - entry.mass) < _SAME_DA:
                    kept.remove(under)
                    own.append((at, Mass.named(entry.name)))
                else:
                    own.append((at, mass))
            ways.append(tuple(sorted([*kept, *own], key=lambda each: each[0])))
        return ways

    def _mass(self, text: str) -> Mass:
        """From `15.994915,Oxidation (M)`. A server's administrator can give any mass a familiar name."""
        number, _, description = text.partition(",")
        mass = Mass.written(number.strip(), is_padded=True)
        entry = lookup(_name_and_site(description.split(",")[-1])[0])
        allowed = _AVERAGES_DIFFER_DA + 1e-3 * abs(mass.value) if self._is_average else _SAME_DA
        return Mass.named(entry.name) if entry and abs(entry.mass - mass.value) < allowed else mass

    def _declared(self, masses: Mapping[str, str]) -> list[Fixed]:
        fixed = []
        for key, text in masses.items():
            if found := re.fullmatch(r"FixedMod(\d+)", key):
                residues, mass = masses[f"FixedModResidues{found[1]}"], self._mass(text)
                terminal = _TERMINAL.fullmatch(_name_and_site(text)[1]) or _TERMINAL.fullmatch(residues)
                if terminal:
                    site = "^" if terminal[2].upper() == "N" else "$"
                    fixed.append(Fixed(mass, site, terminal[3], bool(terminal[1])))
                else:
                    fixed += [Fixed(mass, site) for site in residues]
        return fixed

    def _in_residue_masses(self, masses: Mapping[str, str]) -> list[Fixed]:
        """Before version 2.1, a fixed modification shows only in the mass of its site."""
        sites = {site: (site, RESIDUE_MASSES[site], average_residue_mass(site)) for site in "ACDEFGHIKLMNPQRSTVWY"}
        return [
            Fixed(whole_mass(masses[key], (site,), is_padded=True), site)
            for key, (site, *bare) in (sites | _TERMINI).items()
            if key in masses and abs(float(masses[key]) - bare[self._is_average]) > _AVERAGES_DIFFER_DA
        ]


def _name_and_site(description: str) -> tuple[str, str]:
    found = _DESCRIPTION.fullmatch(description.strip())
    return (found[1], found[2]) if found else (description.strip(), "")


def _marked(marks: str, sequence: str) -> list[tuple[int, str]]:
    if marks and len(marks) != len(sequence) + 2:
        raise ValueError(f"the modifications {marks[:80]} do not fit {sequence}")
    return [(at, mark) for at, mark in enumerate(marks) if mark != "0"]


def _substituted(sequence: str, substitutions: str) -> str:
    """With the residues that matched in place of B, X and Z: `4,X,N` is a position, the old letter and the new."""
    parts = substitutions.split(",") if substitutions else []
    for position, old, new in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        if not 0 < (at := int(position)) <= len(sequence) or sequence[at - 1] not in (old, new):
            raise ValueError(f"{sequence} has no {old} at position {at}")
        sequence = sequence[: at - 1] + new + sequence[at:]
    return sequence
