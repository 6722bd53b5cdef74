"""Restore the fixed modifications that a format leaves out, from the mass that it states for the peptide."""

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import product

from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import MASS_TOLERANCE_DA, neutral_mass, positions_of, spell

Modifications = tuple[tuple[int, Mass], ...]
Rules = tuple[tuple[str, str], ...]  # A Unimod name and its sites; ^ is the N-terminus.

_ALKYLATIONS = ("Carbamidomethyl", "Propionamide", "Methylthio", "Carboxymethyl", "Nethylmaleimide")
_AMINE_LABELS = ("TMT6plex", "TMTpro", "iTRAQ4plex", "iTRAQ8plex", "Dimethyl", "Dimethyl:2H(4)", "Dimethyl:2H(6)13C(2)")
_ON_CYSTEINE: list[Rules] = [(), *(((name, "C"),) for name in _ALKYLATIONS)]
_LABELS: list[Rules] = [
    (),
    *(((name, "^K"),) for name in _AMINE_LABELS),
    (("Label:13C(6)15N(2)", "K"), ("Label:13C(6)15N(4)", "R")),
    (("Label:2H(4)", "K"), ("Label:13C(6)", "R")),
    (("Label:13C(6)", "KR"),),
]
# A guess must fit more closely than what a file says itself. Of fits this near the best, the commoner is taken.
_GUESS_DA, _AS_GOOD_DA = 0.02, 0.001


def with_fixed(sequence: str, placed: Modifications, fixed: Iterable[tuple[Mass, str]]) -> Modifications:
    """Each fixed modification on those of its sites that carry nothing yet."""
    taken = {position for position, _ in placed}
    free = [(position, mass) for mass, sites in fixed for site in sites for position in positions_of(site, sequence)]
    return (*placed, *(each for each in free if each[0] not in taken))


@lru_cache(maxsize=65536)
def by_mass(sequence: str, placed: Modifications, stated: Sequence[float]) -> tuple[str, str] | None:
    """The peptidoform that has one of the `stated` neutral masses, and the names of what was added to it."""
    written = spell(sequence, placed)
    gaps = [each - neutral_mass(written) for each in stated]
    if not gaps or min(map(abs, gaps)) <= MASS_TOLERANCE_DA:
        return written, ""
    fits = []
    for rules, completed in _guesses(sequence, placed):
        added = sum(mass.value for _, mass in completed[len(placed) :])
        fits.append((min(abs(gap - added) for gap in gaps), rules, completed))
    least = min(error for error, _, _ in fits)
    if not least <= _GUESS_DA:
        return None
    _, rules, completed = next(fit for fit in fits if fit[0] <= least + _AS_GOOD_DA)
    return spell(sequence, completed), " and ".join(name for name, _ in rules)


def _guesses(sequence: str, placed: Modifications) -> Iterator[tuple[Rules, Modifications]]:
    for label, alkylation in product(_LABELS, _ON_CYSTEINE if "C" in sequence else [()]):
        rules = alkylation + label
        yield rules, with_fixed(sequence, placed, [(Mass.named(name), sites) for name, sites in rules])
