"""The settings of a sequence search, in terms that every engine's module can translate."""

import logging
import re
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from pyteomics.parser import psims_rules, std_amino_acids

from ingest.errors import UserError
from ingest.peptides.peptidoform import modification_mass
from kb.names import ENZYMES, PRESETS, fragmentation_named, one_of
from kb.spectra.tolerance import Tolerance

log = logging.getLogger(__name__)

HITS_KEPT, HIGHEST_CHARGE = 5, 8
LIGHTEST, HEAVIEST, LENGTH_LIMITS = 500.0, 5000.0, (5, 50)
HIGH_RESOLUTION_FRAGMENTS, ION_TRAP_FRAGMENTS = Tolerance(ppm=20), Tolerance(0.5)

# The PSI-MS vocabulary's names.
_RULES = dict(zip(ENZYMES, ("Trypsin", "Trypsin/P", "Lys-C/P", "Arg-C", "V8-DE", "Chymotrypsin", ""), strict=True))
_MODIFICATION = re.compile(r"(.+)@([\^\[$]?)([A-Z]*)")


class Modification(NamedTuple):
    mass: float
    terminus: str  # ^ or $ for a peptide's, [ for a protein's N-terminus, or none.
    residue: str  # None on a bare terminus.


def modifications(*texts: str) -> tuple[Modification, ...]:
    """From `Phospho@STY`, `+42.0106@[`, `TMT6plex@^K` (the terminus, and K) or `Gln->pyro-Glu@^Q` (Q there)."""
    found = []
    for text in (each for each in texts if each.lower() != "none"):
        if not (parts := _MODIFICATION.fullmatch(text.strip())) or not parts[2] + parts[3]:
            raise UserError(f"Cannot read the modification {text!r}. Write it as Oxidation@M, or +42.0106@^.")
        name, terminus, residues = parts.groups()
        try:
            mass = modification_mass("+" * bool(re.fullmatch(r"[\d.]+", name)) + name)
        except ValueError as error:
            raise UserError(f"Cannot read the modification {text!r}: {error}.") from error
        if terminus and residues in ("Q", "E", "C"):  # These close into rings there.
            found.append(Modification(mass, terminus, residues))
        else:
            found += [Modification(mass, terminus, "")] * bool(terminus) + [Modification(mass, "", r) for r in residues]
    return tuple(found)


@dataclass(frozen=True)
class SearchSettings:
    fixed: tuple[Modification, ...]
    variable: tuple[Modification, ...]
    precursor_tolerance: Tolerance = Tolerance(ppm=10)  # noqa: RUF009
    fragment_tolerance: Tolerance | None = None  # None follows the spectra.
    enzyme: str = "trypsin"
    missed_cleavages: int = 2
    is_semi_specific: bool = False
    lengths: tuple[int, int] = (7, 40)
    most_variable: int = 2
    unstated_charges: tuple[int, ...] = (2, 3, 4)
    fragmentation: str | None = None  # None follows the spectra.
    high_resolution: Tolerance = HIGH_RESOLUTION_FRAGMENTS

    def fixed_under(self, variable: Modification) -> float:
        """The mass of the fixed modification whose place a variable one takes."""
        ends = {"[": "[^"}.get(variable.terminus, variable.terminus)
        return sum(
            each.mass
            for each in self.fixed
            if each.residue == variable.residue and (each.residue or each.terminus in ends)
        )

    def added_to_fixed(self) -> list[Modification]:
        """The variable modifications, for an engine that puts them on top of the fixed ones."""
        return [each._replace(mass=round(each.mass - self.fixed_under(each), 6)) for each in self.variable]

    def fragments_within(self, is_coarse: bool) -> Tolerance:
        return self.fragment_tolerance or (ION_TRAP_FRAGMENTS if is_coarse else self.high_resolution)

    @property
    def cleavage(self) -> tuple[str, str]:
        """The residues after which the enzyme cuts, and those before which it does not."""
        if self.enzyme == "none":
            return "", ""
        rule = re.compile(psims_rules[_RULES[self.enzyme]])
        sites = "".join(letter for letter in std_amino_acids if rule.match(f"{letter}A", 1))
        return "".join(sorted(sites)), "".join(
            letter for letter in std_amino_acids if not rule.match(sites[0] + letter, 1)
        )


_USUAL = {"fixed": ["Carbamidomethyl@C"], "variable": ["Oxidation@M", "Acetyl@["]}
_PRESETS: dict[str, dict[str, Any]] = {
    "tryptic": _USUAL,
    "massive-kb": _USUAL
    | {
        "variable": ["Oxidation@M", "Acetyl@^", "Carbamyl@^", "Gln->pyro-Glu@^Q", "Deamidated@NQ"],
        "is_semi_specific": True,
    },
    "phospho": _USUAL | {"variable": [*_USUAL["variable"], "Phospho@STY"], "most_variable": 3},
    "tmt": _USUAL | {"fixed": [*_USUAL["fixed"], "TMT6plex@^K"]},
    "tmtpro": _USUAL | {"fixed": [*_USUAL["fixed"], "TMTpro@^K"]},
    "hla": {
        "fixed": [],
        "variable": ["Oxidation@M"],
        "enzyme": "none",
        "lengths": (8, 14),
        "unstated_charges": (1, 2, 3),
    },
}


def search_settings(preset: str, **given: Any) -> SearchSettings:
    """A preset with what the user gave laid over it."""
    chosen = _PRESETS[one_of("preset", preset, PRESETS)] | {k: value for k, value in given.items() if value is not None}
    chosen |= {name: tuple(dict.fromkeys(modifications(*chosen[name]))) for name in ("fixed", "variable")}
    chosen |= {name: Tolerance.parse(str(value)) for name, value in chosen.items() if name.endswith("tolerance")}
    settings = SearchSettings(**chosen)
    if settings.fragmentation:
        settings = replace(settings, fragmentation=fragmentation_named(settings.fragmentation))
    if not LENGTH_LIMITS[0] <= settings.lengths[0] <= settings.lengths[1] <= LENGTH_LIMITS[1]:
        raise UserError("Give the lengths from shortest to longest, between {} and {}.".format(*LENGTH_LIMITS))
    one_of("enzyme", settings.enzyme, ENZYMES)
    if not 0 <= settings.missed_cleavages <= 5:
        raise UserError(f"Allow from 0 to 5 missed cleavages, not {settings.missed_cleavages}.")
    if Tolerance() in (settings.precursor_tolerance, settings.fragment_tolerance):
        raise UserError("A tolerance must be above 0.")
    if any(each.terminus and each.residue for each in settings.fixed):
        raise UserError("A modification of one residue at a terminus can only be variable.")
    if len({(each.residue, each.terminus.replace("[", "^")) for each in settings.fixed}) < len(settings.fixed):
        raise UserError("A site can have only one fixed modification. Give the sum of their masses.")
    rings = [each for each in settings.variable if each.terminus == "^" and each.residue]
    if rings and any(each.terminus == "^" for each in settings.fixed):
        log.warning("With a fixed N-terminal label, the modifications of one residue there are not searched.")
        return replace(settings, variable=tuple(each for each in settings.variable if each not in rings))
    return settings
