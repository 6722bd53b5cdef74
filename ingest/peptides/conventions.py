"""What the number that a file states as a peptide's mass can be."""

from collections.abc import Callable
from typing import Any, NamedTuple

from ingest.peptides.masses import AVERAGE_WATER, PROTON, RESIDUE_MASSES, WATER, average_residue_mass
from ingest.peptides.written import Modifications

NEUTRAL, PROTONATED, MZ, MZ_WITHOUT_PROTONS = "neutral masses", "MH+", "m/z", "m/z without their protons"

# From the number and the charge to the neutral mass, and back. Both take arrays too.
Conversion = Callable[[Any, Any], Any]
TO_NEUTRAL: dict[str, Conversion] = {
    NEUTRAL: lambda value, charge: value,
    PROTONATED: lambda value, charge: value - PROTON,
    MZ: lambda value, charge: (value - PROTON) * charge,
    MZ_WITHOUT_PROTONS: lambda value, charge: value * charge,
}
FROM_NEUTRAL: dict[str, Conversion] = {
    NEUTRAL: lambda mass, charge: mass,
    PROTONATED: lambda mass, charge: mass + PROTON,
    MZ: lambda mass, charge: mass / charge + PROTON,
    MZ_WITHOUT_PROTONS: lambda mass, charge: mass / charge,
}
_AVERAGE_OVER_MONOISOTOPIC = 1.00064  # Of a named modification. A written mass is as the search had it.


class Convention(NamedTuple):
    meaning: str
    is_average: bool = False

    def __str__(self) -> str:
        return "average " * self.is_average + self.meaning

    def gap(self, stated: float, charge: int, sequence: str, placed: Modifications) -> float:
        """How much more the file says that the peptide weighs than this reading of it does."""
        if self.is_average:
            added = sum(mass.value * (_AVERAGE_OVER_MONOISOTOPIC if mass.name else 1) for _, mass in placed)
            own = sum(map(average_residue_mass, sequence)) + AVERAGE_WATER + added
        else:
            own = mass_of(sequence, placed)
        return float(TO_NEUTRAL[self.meaning](stated, charge) - own)


def mass_of(sequence: str, placed: Modifications) -> float:
    return sum(map(RESIDUE_MASSES.__getitem__, sequence)) + WATER + sum([mass.value for _, mass in placed])


def conventions(usual: str) -> list[Convention]:
    """All of them, the format's own first."""
    meanings = sorted(TO_NEUTRAL, key=lambda meaning: meaning != usual)
    return [Convention(meaning, is_average) for meaning in meanings for is_average in (False, True)]
