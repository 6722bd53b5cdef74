"""Which precursors a simulated sample holds, and how often each is seen."""

import math
from dataclasses import dataclass

import numpy as np

from kb.simulate.molecules import FORMS, PHOSPHORYLATED, PLAIN, has_site
from kb.simulate.peptides import Digest

# Each form's usual signal beside the plain peptide's, where the peptide has a site for it.
FORM_SIGNALS = np.array([1, 0.35, 0.25, 0.03, 0.06])
SECOND_CHARGE_SIGNAL, MISSED_CLEAVAGE_SIGNAL = 0.3, 0.35
# The commonest precursor is seen at most this many times as often as the rarest.
DYNAMIC_RANGE = 300
ZIPF_EXPONENT = 0.75
PHOSPHO_SHARE, ISOMER_SHARE, ISOMER_SIGNAL = 0.25, 0.3, 0.5


@dataclass(frozen=True)
class Sample:
    """Precursors that can be observed, each with its relative chance."""

    peptides: np.ndarray
    forms: np.ndarray
    charges: np.ndarray
    weights: np.ndarray

    def reweighed(self, factors: np.ndarray) -> "Sample":
        kept = np.flatnonzero(factors > 0)
        return Sample(self.peptides[kept], self.forms[kept], self.charges[kept], self.weights[kept] * factors[kept])


def observable(random: np.random.Generator, digest: Digest, n_precursors: int) -> Sample:
    """The most detectable precursors of the proteins that are present."""
    amounts = digest.amounts(digest.proteome.abundances)
    peptides = np.flatnonzero(amounts).astype(np.int32)
    signals = amounts[peptides] * random.lognormal(0, 1.2, len(peptides))
    signals *= MISSED_CLEAVAGE_SIGNAL ** digest.missed[peptides]
    usual = draw_charges(random, digest, peptides)
    variants = [(form, usual, FORM_SIGNALS[form]) for form in FORMS]
    variants.append((PLAIN, np.where(usual == 2, 3, usual - 1), SECOND_CHARGE_SIGNAL))
    parts = []
    for form, charges, signal in variants:
        forms = np.full(len(peptides), form, np.int8)
        weights = signals * signal * random.lognormal(0, 0.7, len(peptides))
        is_possible = has_site(digest, peptides, forms)
        parts.append([column[is_possible] for column in (peptides, forms, charges, weights)])
    peptides, forms, charges, weights = map(np.concatenate, zip(*parts, strict=True))
    best = np.argsort(-weights, kind="stable")[:n_precursors]
    # Chances go by rank, so that studies of every size are equally skewed and saturated.
    relative = np.minimum((len(best) / np.arange(1, len(best) + 1)) ** ZIPF_EXPONENT, DYNAMIC_RANGE)
    return Sample(peptides[best], forms[best], charges[best], relative)


def with_phosphopeptides(random: np.random.Generator, digest: Digest, whole: Sample) -> Sample:
    """Some peptides bear a phosphate in place of their plain form, and some of those at either of two sites."""
    peptides, rows = np.unique(whole.peptides, return_inverse=True)
    n_sites = digest.n_acceptors[peptides].clip(1)
    first = draw_phosphates(random, digest, peptides)
    second = PHOSPHORYLATED + (first - PHOSPHORYLATED + random.integers(1, n_sites.clip(2))) % n_sites
    has_isomer = (first != PLAIN) & (n_sites > 1) & (random.random(len(peptides)) < ISOMER_SHARE)
    is_plain = whole.forms == PLAIN
    isomers = np.flatnonzero(is_plain & has_isomer[rows])
    return Sample(
        np.r_[whole.peptides, whole.peptides[isomers]],
        np.r_[np.where(is_plain, first[rows], whole.forms), second[rows[isomers]]],
        np.r_[whole.charges, whole.charges[isomers]],
        np.r_[whole.weights, ISOMER_SIGNAL * whole.weights[isomers]],
    )


def draw_phosphates(random: np.random.Generator, digest: Digest, peptides: np.ndarray) -> np.ndarray:
    """Forms that are plain, or phosphorylated at any one site."""
    n_sites = digest.n_acceptors[peptides]
    has_phosphate = (n_sites > 0) & (random.random(len(peptides)) < PHOSPHO_SHARE)
    return np.where(has_phosphate, PHOSPHORYLATED + random.integers(n_sites.clip(1)), PLAIN)


def of_some_proteins(
    random: np.random.Generator, digest: Digest, whole: Sample, *, share: float = 1.0, most: int | None = None
) -> Sample:
    """What is left of `whole` with only some of its proteins, at abundances of their own."""
    abundances = digest.proteome.abundances
    is_observable = np.zeros(len(digest.starts), bool)
    is_observable[whole.peptides] = True
    owners = np.unique(digest.owners[np.repeat(is_observable, np.diff(digest.owner_offsets))])
    owners = owners[abundances[owners] > 0]
    chosen = random.permutation(owners)[: math.ceil(share * len(owners))][:most]
    changed = np.zeros(len(abundances))
    changed[chosen] = abundances[chosen] * random.lognormal(0, 0.4, len(chosen))
    return whole.reweighed(digest.amounts(changed)[whole.peptides] / digest.amounts(abundances)[whole.peptides])


def draw_charges(random: np.random.Generator, digest: Digest, peptides: np.ndarray) -> np.ndarray:
    sites = 1.2 + digest.lengths[peptides] / 16 + 0.5 * digest.missed[peptides]
    return np.round(sites + random.normal(0, 0.35, len(peptides))).clip(2, 4).astype(np.int8)


def draw_forms(random: np.random.Generator, digest: Digest, peptides: np.ndarray) -> np.ndarray:
    forms = random.choice(len(FORMS), len(peptides), p=FORM_SIGNALS / FORM_SIGNALS.sum())
    return np.where(has_site(digest, peptides, forms), forms, PLAIN)
