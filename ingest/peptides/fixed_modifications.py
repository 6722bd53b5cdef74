"""Fixed modifications and labels that a file leaves out: as the user declares them, or as its masses show them."""

import re
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from ingest.errors import UserError
from ingest.peptides.masses import RESIDUE_MASSES
from ingest.peptides.naming import Mass, belongs, name_site, sites_at
from ingest.peptides.peptidoform import positions_of
from ingest.peptides.written import Modifications

Rules = tuple[tuple[Mass, str], ...]  # A mass and its sites; ^ and $ are the termini.

SITES = "^$" + "".join(RESIDUE_MASSES)
_ALKYLATIONS = ("Carbamidomethyl", "Propionamide", "Methylthio", "Carboxymethyl", "Nethylmaleimide")
_AMINE_LABELS = (
    *("TMT6plex", "TMTpro", "iTRAQ4plex", "iTRAQ8plex"),
    *("Dimethyl", "Dimethyl:2H(4)", "Dimethyl:2H(4)13C(2)", "Dimethyl:2H(6)13C(2)"),
)
_LABELS = (
    "",
    *(f"{name}@^K" for name in _AMINE_LABELS),
    "Label:13C(6)15N(2)@K Label:13C(6)15N(4)@R",
    "Label:2H(4)@K Label:13C(6)@R",
    "Label:13C(6)@KR",
    "Label:13C(6)15N(2)@K",
    "Label:13C(6)@K",
    "Label:13C(6)@K Label:13C(6)15N(4)@R",
    "TMT6plex@^",
)
# Where masses are coarse, only these are told from the rest.
_COMMONEST = ("Carbamidomethyl", "TMT6plex")
_NEVER_FIXED = "Phospho"  # Nor can a mass tell its S from its T or Y.
# A guess must fit more closely than what a file says itself. Of fits this near the best, the commoner is taken.
CLOSE_DA, _AS_GOOD_DA = 0.02, 0.001
# A rule stands if it explains this share of the peptides that it would change, or this many.
_LEAST_SHARE, _ENOUGH = 0.1, 10
_MOST_OF_THE_REST, _FEWEST_FOR_A_NEW_MASS = 0.8, 5


class Gaps(NamedTuple):
    """A row a peptide."""

    free_sites: np.ndarray  # From `count_free_sites`.
    gaps: np.ndarray  # The stated mass less the peptide's.
    rounding: np.ndarray  # How far the peptide's own may be off.


def declared(texts: Iterable[str]) -> Rules:
    """From `Carbamidomethyl@C`, `+45.0294@K` or `TMT6plex@^K` (the N-terminus, and K)."""
    rules = []
    for text in (each.strip() for each in texts if each.lower() != "none"):
        name, _, sites = text.rpartition("@")
        try:
            if not (name and sites and set(sites) <= set(SITES)):
                raise ValueError("write it as Carbamidomethyl@C, TMT6plex@^K or +45.0294@K")
            rules.append((Mass.written(name) if re.fullmatch(r"[+-]?[\d.]+", name) else Mass.named(name), sites))
        except ValueError as error:
            raise UserError(f"Cannot read the fixed modification {text!r}: {error}.") from None
    return tuple(rules)


def describe(rules: Rules) -> str:
    return " and ".join(f"{mass.name or name_site((mass,), (sites[-1],))[0][1]}@{sites}" for mass, sites in rules)


def with_fixed(sequence: str, placed: Modifications, fixed: Iterable[tuple[Mass, str]]) -> Modifications:
    """Each fixed modification on those of its sites that carry nothing yet."""
    free = [(position, mass) for mass, sites in fixed for site in sites for position in positions_of(site, sequence)]
    taken = _taken(sequence, placed) if free else ()
    return (*placed, *(each for each in free if each[0] not in taken))


def lacking(sequence: str, placed: Modifications, rules: Iterable[tuple[Mass, str]]) -> Rules:
    """The rules that would change the peptide."""
    return tuple(rule for rule in rules if len(with_fixed(sequence, placed, [rule])) > len(placed))


def count_free_sites(sequence: str, placed: Modifications) -> list[int]:
    letters = list(f"^{sequence}$")
    for position in _taken(sequence, placed):
        letters[position] = ""
    return list(map("".join(letters).count, SITES))


def _taken(sequence: str, placed: Modifications) -> set[int]:
    """A terminus's modification may be written on its residue, and a ring takes both."""
    taken = {position for position, _ in placed}
    for mark, terminus, residue in (("^", 0, 1), ("$", len(sequence) + 1, len(sequence))):
        if residue in taken and terminus not in taken:
            masses = tuple(mass for position, mass in placed if position == residue)
            sites = {site for site, _ in name_site(masses, sites_at(residue, sequence))}
            taken |= {terminus for site in sites if mark in site}
            taken -= {residue} if sites == {mark} else set()
    return taken


@cache
def guesses() -> list[Rules]:
    """The commonest first. The very first adds nothing."""
    alkylations = ("", *(f"{name}@C" for name in _ALKYLATIONS))
    return [declared(f"{alkylation} {label}".split()) for label, alkylation in product(_LABELS, alkylations)]


def added_masses(free_sites: np.ndarray, candidates: Sequence[Rules]) -> np.ndarray:
    """A row a peptide and a column a candidate."""
    by_site = [[sum(mass.value for mass, sites in rules if site in sites) for rules in candidates] for site in SITES]
    return free_sites @ np.array(by_site)


def likeliest(errors: np.ndarray, is_explained: np.ndarray) -> int:
    """The column that explains most rows, and of those the first that is as close as any."""
    counts = is_explained.sum(axis=0)
    means = np.where(counts == counts.max(), (errors * is_explained).sum(axis=0) / np.maximum(counts, 1), np.inf)
    return int(np.argmax(means <= means.min() + _AS_GOOD_DA))


def infer(peptides: Gaps, tolerance: float, *, is_coarse: bool) -> list[Rules]:
    """The sets of rules that close the gaps over `tolerance`. A file with several labels needs one for each."""
    is_open = np.abs(peptides.gaps) > tolerance + peptides.rounding
    added = added_masses(peptides.free_sites, guesses())
    errors, found = np.abs(peptides.gaps[:, None] - added), []
    is_commonest = np.array([all(mass.name in _COMMONEST for mass, _ in rules) for rules in guesses()])
    for allowed in (np.array(CLOSE_DA), np.where(is_commonest, tolerance, 0))[: 1 + is_coarse]:
        while is_open.any():
            is_explained = (errors <= allowed + peptides.rounding[:, None]) & is_open[:, None] & (allowed > 0)
            n_explained = is_explained.sum(axis=0)
            is_explained &= n_explained >= np.minimum(_LEAST_SHARE * (added != 0).sum(axis=0), _ENOUGH)
            best = likeliest(errors, is_explained)
            if not is_explained[:, best].any():
                break
            found.append(guesses()[best])
            is_open &= ~is_explained[:, best]
    if is_open.sum() >= max(2, _LEAST_SHARE * len(is_open)):
        found += _solved(Gaps(*(column[is_open] for column in peptides)), peptides.free_sites[~is_open])
    return found


def _solved(peptides: Gaps, free_in_others: np.ndarray) -> list[Rules]:
    """One more mass on one kind of site, if only one kind fits: by Unimod, or by many peptides.

    Where other peptides fit with that site bare, it must be a label, or be shown to take all of a peptide's or none.
    """
    fits = []
    for base, sites in product(guesses()[:2], ("^K", *SITES)):
        columns = [SITES.index(site) for site in sites]
        counts = peptides.free_sites[:, columns].sum(axis=1)
        rest = peptides.gaps - added_masses(peptides.free_sites, [base])[:, 0]
        if not counts.any() or (base and (sites == "C" or np.array_equal(rest, peptides.gaps))):
            continue
        value = float(np.median(rest[counts > 0] / counts[counts > 0]))
        is_explained = np.abs(rest - counts * value) <= CLOSE_DA + peptides.rounding
        if is_explained.mean() >= _MOST_OF_THE_REST and 1 < abs(value) < 1e4:
            mass = Mass.written(f"{value:.4f}")
            is_varied = len(set(counts[is_explained & (counts > 0)].tolist())) > 1
            is_shown = is_varied and is_explained.sum() >= _FEWEST_FOR_A_NEW_MASS
            is_known = belongs(mass, (sites[-1],)) >= 2 - is_varied
            name = name_site((mass,), (sites[-1],))[0][1]
            stands = (is_known or is_shown) and name != _NEVER_FIXED
            if free_in_others[:, columns].any(axis=1).sum() > _LEAST_SHARE * is_explained.sum():
                n_held = np.round(rest / value)
                is_partial = (n_held > 0) & (n_held < counts) & (np.abs(rest - n_held * value) <= CLOSE_DA)
                stands &= (is_shown or name.startswith("Label:")) and not is_partial.any()
            fits.append(((int(is_explained.sum()), is_known), stands, (*base, (mass, sites))))
    best = [fit for fit in fits if fit[0] == max(each[0] for each in fits)]
    return [best[0][2]] if len(best) == 1 and best[0][1] else []
