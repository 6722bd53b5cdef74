"""Name the masses on one site of a peptide, so that one molecule gets one spelling from any engine."""

import re
from decimal import Decimal
from functools import cache, lru_cache
from itertools import combinations
from typing import NamedTuple

from ingest.errors import UserError
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS, Entry, lookup, psi_mod_mass, unimod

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
# Two modifications are read out of one summed mass only if both are among these, or are the same.
_EVERYDAY = re.compile(
    r"Carbamidomethyl|Oxidation|Acetyl|Phospho|Deamidated|Carbamyl|.*[pP]yro-.*|TMT.*|iTRAQ.*|Label:.*|Dimethyl.*"
)
# A rounded 80 on Y is Phospho, which is searched a thousand times as often, unless an exact mass says otherwise.
_NO_RIVAL = "Sulfo"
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

Pair = tuple[tuple[str, Entry], tuple[str, Entry]]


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
            if mass := psi_mod_mass(name):
                return cls.written(mass)
            raise UserError(f"The modification {name!r} is not in Unimod or PSI-MOD. Give its name there, or its mass.")
        return cls(entry.mass, entry.mass - _SAME_DA, entry.mass + _SAME_DA, entry.name)

    @classmethod
    def of_tag(cls, tag: str) -> "Mass":
        return cls.written(tag) if is_mass(tag) else cls.named(tag)

    @classmethod
    def unnamed(cls, value: float) -> "Mass":
        """One that no name can claim."""
        return cls(value, value + _SAME_DA, value - _SAME_DA)

    @property
    def is_rounded(self) -> bool:
        return self.high - self.low > _COARSEST_FOR_A_RARITY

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
    pairs, rare = _pairs(whole, sites, is_on_one_site=False), _rarities(whole, sites)
    if not pairs and len({name for _, name in rare}) == 1:
        return (rare[0],)
    if pair := _sure_pair(pairs or ([] if rare else _pairs(whole, sites, is_on_one_site=True)), masses):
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


def by_average_mass(mass: Mass, sites: tuple[str, ...], *, or_monoisotopic: bool = False) -> tuple[str, Entry] | None:
    """The common modification, and its site, of which this is the average mass."""
    if mass.high - mass.low > _COARSEST_FOR_A_PAIR:
        return None
    fits = (
        pair
        for pair in _common(sites)
        if mass.allows(pair[1].average_mass) or (or_monoisotopic and mass.allows(pair[1].mass))
    )
    return next(fits, None)


def claimants(mass: Mass, sites: tuple[str, ...]) -> list[Entry]:
    """The common modifications that a rounded mass may be, the likeliest first."""
    return list({entry.name: entry for _, entry in _common(sites) if mass.allows(entry.mass)}.values())


def is_in_doubt(names: list[Entry]) -> bool:
    return sum(entry.name != _NO_RIVAL for entry in names) > 1


@lru_cache(maxsize=65536)
def belongs(mass: Mass, sites: tuple[str, ...]) -> int:
    """2 for a common modification of this place, 1 for another that Unimod knows there, and else 0."""
    if claimants(mass, sites) or by_average_mass(mass, sites):
        return 2
    return int(bool(_rarities(mass, sites) or _pairs(mass, sites, is_on_one_site=False)))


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


def _pairs(mass: Mass, sites: tuple[str, ...], *, is_on_one_site: bool) -> list[Pair]:
    """Every two common modifications that a file may have summed. A mass that it named is one modification."""
    if mass.name or mass.high - mass.low > _COARSEST_FOR_A_PAIR:
        return []
    return [
        (one, other)
        for one, other in combinations(_common(sites), 2)
        if (one[0] == other[0]) == is_on_one_site and mass.allows(one[1].mass + other[1].mass)
    ]


def _sure_pair(pairs: list[Pair], masses: tuple[Mass, ...]) -> tuple[tuple[str, str], ...]:
    """The pair whose parts the file lists; or, of a sum, the only one that fits, if it is an everyday one."""
    if len(masses) == 2:
        pairs = [pair for pair in pairs if any(masses[0].allows(entry.mass) for _, entry in pair)]
    else:
        readings = {frozenset(entry.name for _, entry in pair) for pair in pairs}
        is_sure = len(readings) == 1 and (len(names := readings.pop()) == 1 or all(map(_EVERYDAY.fullmatch, names)))
        pairs = pairs * is_sure
    return tuple((site, entry.name) for site, entry in pairs[0]) if pairs else ()


def _rarities(mass: Mass, sites: tuple[str, ...]) -> list[tuple[str, str]]:
    """The site and name of every Unimod entry that fits, or of the common ones if any does."""
    if mass.high - mass.low > _COARSEST_FOR_A_RARITY:
        return []
    fitting = [entry for entry in unimod().entries if mass.low <= entry.mass <= mass.high]
    # dHex with NeuGc weighs what the commoner Hex with NeuAc does, and Unimod often lists only the former.
    fitting = [entry for entry in fitting if entry.name == mass.name or not re.search("dHex.*NeuGc", entry.name)]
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
