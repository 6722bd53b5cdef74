"""Name the masses on one site of a peptide, so that one molecule gets one spelling from any engine."""

from decimal import Decimal
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

from ingest.errors import UserError
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS, Entry, lookup, unimod

# The modifications that searches commonly allow, and where, in the order in which they claim a rounded mass.
COMMON = {
    "Carbamidomethyl": "C ^ K H D E M",
    "Oxidation": "M W P H K Y F C D N R",
    "Acetyl": "^ K",
    "Phospho": "S T Y H",
    "Deamidated": "N Q R",
    "Gln->pyro-Glu": "^Q",
    "Glu->pyro-Glu": "^E",
    "Pyro-carbamidomethyl": "^C",
    "Carbamyl": "^ K R",
    "TMT6plex": "^ K",
    "TMTpro": "^ K",
    "iTRAQ4plex": "^ K Y",
    "iTRAQ8plex": "^ K Y",
    "Label:13C(6)15N(2)": "K",
    "Label:13C(6)15N(4)": "R",
    "Label:13C(6)": "K R L",
    "Label:2H(4)": "K",
    "Dimethyl": "^ K R",
    "Dimethyl:2H(4)": "^ K",
    "Dimethyl:2H(4)13C(2)": "^ K",
    "Dimethyl:2H(6)13C(2)": "^ K",
    "Methyl": "K R D E $",
    "Trimethyl": "K R",
    "GG": "K",
    "Carboxymethyl": "C",
    "Propionamide": "C",
    "Methylthio": "C",
    "Nethylmaleimide": "C",
    "Dioxidation": "M W C",
    "Trioxidation": "C",
    "Amidated": "$",
    "Formyl": "^ K",
    "HexNAc": "N S T",
    "Sulfo": "Y",
    "Nitro": "Y W",
    "Succinyl": "K",
    "Propionyl": "^ K",
    "Butyryl": "K",
    "Crotonyl": "K",
    "Malonyl": "K",
    "mTRAQ": "^ K Y",
    "ICPL": "^ K",
    "Deamidated:18O(1)": "N",
    "Dehydrated": "D S T",
    "ICAT-C": "C",
    "ICAT-C:13C(9)": "C",
}
# The channels of one reagent differ by a few mDa and are fragmented together.
_REAGENTS = {
    "iTRAQ4plex114": "iTRAQ4plex",
    "iTRAQ4plex115": "iTRAQ4plex",
    "iTRAQ8plex:13C(6)15N(2)": "iTRAQ8plex",
}

# Engines print more decimals than their masses deserve, so none is trusted further than this.
FINEST_DA = 0.0012
# A sum of two, or a rare modification, could fit a coarser mass by chance.
_COARSEST_FOR_A_PAIR, _COARSEST_FOR_A_RARITY = 0.03, 0.005
_SAME_DA = 2e-5


class Mass(NamedTuple):
    """A mass difference as a file gave it, and the range that its rounding allows."""

    value: float
    low: float
    high: float
    name: str | None = None  # Unimod's, where the file gave one.

    @classmethod
    def written(cls, text: str, minus: float = 0.0, *, is_padded: bool = False) -> "Mass":
        """From a number that may be rounded or cut short, less the mass of what it includes.

        A search setting `is_padded`: engines print a user's `15.99` as `15.990000`.
        """
        value = float(text)
        if not abs(value) < 1e5:
            raise ValueError(f"{text!r} is not a modification's mass")
        digits = Decimal(f"{value:.6f}".rstrip("0") if is_padded else text)
        decimals = max(-int(digits.as_tuple().exponent), 0)
        unit = 10.0**-decimals
        under, over = (max(share * unit + 2e-4, FINEST_DA) for share in (0.5, 1 if decimals else 0.5))
        low, high = (value - under, value + over) if value >= 0 else (value - over, value + under)
        return cls(value - minus, low - minus, high - minus)

    @classmethod
    def named(cls, name: str) -> "Mass":
        if (entry := lookup(name)) is None:
            raise UserError(f"The modification {name!r} is not in Unimod. Give its Unimod name or its mass.")
        return cls(entry.mass, entry.mass - _SAME_DA, entry.mass + _SAME_DA, entry.name)

    @classmethod
    def of_tag(cls, tag: str) -> "Mass":
        return cls.written(tag) if is_mass(tag) else cls.named(tag)

    def widened(self, by: float) -> "Mass":
        return Mass(self.value, self.low - by, self.high + by)

    def allows(self, mass: float) -> bool:
        return self.low <= mass <= self.high


def total(masses: tuple[Mass, ...]) -> Mass:
    if len(masses) == 1:
        return masses[0]
    return Mass(sum(m.value for m in masses), sum(m.low for m in masses), sum(m.high for m in masses))


@lru_cache(maxsize=65536)
def name_site(masses: tuple[Mass, ...], sites: tuple[str, ...]) -> tuple[tuple[str, str], ...]:
    """The (site, tag) pairs for the masses reported at one place.

    `sites` are the sites that the place can stand for, its own first: a mass on the first residue may be the
    N-terminus's. A mass with no sure name stays one number.
    """
    whole = total(masses)
    if whole.allows(0.0):
        return ()
    if common := next((pair for pair in _common(sites) if whole.allows(pair[1].mass)), None):
        return ((common[0], common[1].name),)
    # One on the terminus and one on the residue is likelier than a rare one, and that than two on one site.
    if pair := _pair(whole, sites, is_on_one_site=False):
        return pair
    rare = _rarities(whole, sites)
    if len({name for _, name in rare}) == 1:
        return (rare[0],)
    if not rare and (pair := _pair(whole, sites, is_on_one_site=True)):
        return pair
    if len(masses) > 1:
        parts = [pair for mass in masses for pair in name_site((mass,), sites)]
        if not any(is_mass(tag) for _, tag in parts):
            return tuple(parts)
    if whole.name:
        name = _REAGENTS.get(whole.name, whole.name)
        return (next((pair for pair in rare if pair[1] == name), (sites[0], name)),)
    if not rare and (average := by_average_mass(whole, sites)):
        return ((average[0], average[1].name),)
    return ((sites[0], f"{whole.value:+.4f}"),)


def by_average_mass(mass: Mass, sites: tuple[str, ...]) -> tuple[str, Entry] | None:
    """The common modification, and its site, of which this is the average mass."""
    if mass.high - mass.low > _COARSEST_FOR_A_PAIR:
        return None
    return next((pair for pair in _common(sites) if mass.allows(pair[1].average_mass)), None)


def is_mass(tag: str) -> bool:
    return tag[0] in "+-"


@cache
def _common(sites: tuple[str, ...]) -> list[tuple[str, Entry]]:
    found = []
    for name, allowed in COMMON.items():
        entry = lookup(name)
        assert entry, f"{name} is in Unimod"
        found += [(site, entry) for site in sites if site in allowed.split()]
    return found


def _pair(mass: Mass, sites: tuple[str, ...], *, is_on_one_site: bool) -> tuple[tuple[str, str], ...]:
    """Two common modifications that a file summed. A mass that it named is one modification."""
    if mass.name is None and mass.high - mass.low <= _COARSEST_FOR_A_PAIR:
        for (site, entry), (other_site, other) in combinations(_common(sites), 2):
            if (site == other_site) == is_on_one_site and mass.allows(entry.mass + other.mass):
                return (site, entry.name), (other_site, other.name)
    return ()


def _rarities(mass: Mass, sites: tuple[str, ...]) -> list[tuple[str, str]]:
    """The site and name of every Unimod entry that fits, or of the common ones if any does."""
    if mass.high - mass.low > _COARSEST_FOR_A_RARITY:
        return []
    fitting = [entry for entry in unimod().entries if mass.low <= entry.mass <= mass.high]
    found = [
        (site, _REAGENTS.get(entry.name, entry.name)) for site in sites for entry in fitting if site in entry.sites
    ]
    return [pair for pair in found if pair[1] in COMMON] or found


def sites_at(position: int, sequence: str) -> tuple[str, ...]:
    """What a position can stand for. 0 is the N-terminus, and one past the last residue the C-terminus."""
    if position == 0:
        return (N_TERMINUS,)
    if position > len(sequence):
        return (C_TERMINUS,)
    residue = sequence[position - 1]
    at_start = (N_TERMINUS + residue, N_TERMINUS) if position == 1 else ()
    at_end = (C_TERMINUS + residue, C_TERMINUS) if position == len(sequence) else ()
    return (residue, *at_start, *at_end)
