"""The settings of a sequence search, in terms that every engine's module can translate."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from pyteomics.parser import psims_rules, std_amino_acids

from ingest.errors import UserError
from ingest.peptides.peptidoform import modification_mass
from kb.names import ENZYMES, PRESETS, one_of
from kb.spectra.tolerance import Tolerance

HITS_KEPT, MOST_VARIABLE_MODIFICATIONS = 5, 2
SHORTEST, LONGEST, LIGHTEST, HEAVIEST = 7, 40, 500.0, 5000.0
HIGH_RESOLUTION_FRAGMENTS, ION_TRAP_FRAGMENTS = Tolerance(ppm=20), Tolerance(0.5)

# The PSI-MS vocabulary's names.
_RULES = dict(zip(ENZYMES, ("Trypsin", "Trypsin/P", "Lys-C/P", "Arg-C", "V8-DE", "Chymotrypsin"), strict=True))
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

    @property
    def cleavage(self) -> tuple[str, str]:
        """The residues after which the enzyme cuts, and those before which it does not."""
        rule = re.compile(psims_rules[_RULES[self.enzyme]])
        sites = "".join(letter for letter in std_amino_acids if rule.match(f"{letter}A", 1))
        return "".join(sorted(sites)), "".join(
            letter for letter in std_amino_acids if not rule.match(sites[0] + letter, 1)
        )


class Job(NamedTuple):
    """One run's search. The engine writes its results into `folder`, which is also its working directory."""

    folder: Path
    spectra: Path  # A plain MGF, whose titles are the native IDs.
    fasta: Path  # Plain, with decoys.
    settings: SearchSettings
    fragment_tolerance: Tolerance
    threads: int


def search_settings(preset: str, **given: Any) -> SearchSettings:
    """A preset with what the user gave laid over it."""
    settings = SearchSettings(modifications("Carbamidomethyl@C"), modifications("Oxidation@M", "Acetyl@["))
    if one_of("preset", preset, PRESETS) == "massive-kb":
        variable = modifications("Oxidation@M", "Acetyl@^", "Carbamyl@^", "Gln->pyro-Glu@^Q", "Deamidated@NQ")
        settings = replace(settings, variable=variable, is_semi_specific=True)
    changes = {name: value for name, value in given.items() if value is not None}
    changes |= {name: modifications(*changes[name]) for name in ("fixed", "variable") if name in changes}
    changes |= {name: Tolerance.parse(str(value)) for name, value in changes.items() if name.endswith("tolerance")}
    settings = replace(settings, **changes)
    one_of("enzyme", settings.enzyme, ENZYMES)
    if not 0 <= settings.missed_cleavages <= 5:
        raise UserError(f"Allow from 0 to 5 missed cleavages, not {settings.missed_cleavages}.")
    if Tolerance() in (settings.precursor_tolerance, settings.fragment_tolerance):
        raise UserError("A tolerance must be above 0.")
    if any(each.terminus and each.residue for each in settings.fixed):
        raise UserError("A modification of one residue at a terminus can only be variable.")
    return settings
