"""Say what a rounded mass is, where the peptide's exact mass or the rest of the file leaves no doubt."""

from collections.abc import Mapping
from itertools import product
from math import prod

from ingest.peptides.naming import Mass, claimants, is_in_doubt, sites_at
from ingest.peptides.written import Modifications

_MOST_COMBINATIONS = 256
# A mass that is worked out from the peptide's must be about as good as one that was written in full.
_COARSEST_TO_SOLVE_FROM = 0.005

Rounded = tuple[Mass, str]  # With its site.


def key_of(mass: Mass, position: int, sequence: str) -> Rounded:
    return mass, sites_at(position, sequence)[0]


def by_exact_mass(sequence: str, placed: Modifications, gap: float, precision: float) -> Modifications | None:
    """The one choice of names that closes the gap, or else with one unknown mass that does."""
    options = [
        [Mass.named(entry.name) for entry in claimants(mass, sites_at(position, sequence))]
        if mass.is_rounded
        else [mass]
        for position, mass in placed
    ]
    unknown = {mass for (_, mass), names in zip(placed, options, strict=True) if not names}
    if len(unknown) > 1 or prod(max(len(names), 1) for names in options) > _MOST_COMBINATIONS:
        return None
    fits = []
    for choice in product(*(names or [mass] for (_, mass), names in zip(placed, options, strict=True))):
        rest = gap - sum(new.value - old.value for new, (_, old) in zip(choice, placed, strict=True))
        if not unknown and abs(rest) <= precision:
            fits.append(choice)
        for mass in unknown:
            value = mass.value + rest / choice.count(mass)
            if mass.allows(value) and precision <= _COARSEST_TO_SOLVE_FROM:
                fits.append(tuple(Mass.written(f"{value:.4f}") if each == mass else each for each in choice))
    return (
        tuple((position, mass) for (position, _), mass in zip(placed, fits[0], strict=True)) if len(fits) == 1 else None
    )


def by_the_file(
    sequence: str, placed: Modifications, meanings: Mapping[Rounded, Mass]
) -> tuple[Modifications, list[str]]:
    """As the file means each rounded mass elsewhere. One that two names still claim stays a mass, and is described."""
    settled, doubts = [], []
    for position, mass in placed:
        if mass.is_rounded:
            mass = meanings.get(key_of(mass, position, sequence), mass)
            if is_in_doubt(names := claimants(mass, sites := sites_at(position, sequence))):
                doubts.append(f"{mass.value:+.4g} on {sites[0]} could be {' or '.join(each.name for each in names)}")
                mass = Mass.unnamed(mass.value)
        settled.append((position, mass))
    return tuple(settled), doubts
