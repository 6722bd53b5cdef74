"""What a simulated run holds, and what a search engine says of it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ingest.peptidoform import PROTON, join, modification_mass
from kb.simulate.proteome import Proteome

PLAIN, OXIDISED, ACETYLATED, DEAMIDATED, OXIDISED_ELSEWHERE = range(5)
_FORM_SHARES = (0.72, 0.2, 0.04, 0.04)
FALSE_SHARE, RIVAL_SHARE, CARBON_13_SHARE = 0.35, 0.03, 0.05
PRECURSOR_ERROR_PPM = 2.0
N_HITS = 3
# The commonest precursor is seen this many times as often as the rarest.
DYNAMIC_RANGE = 300


class Hit(NamedTuple):
    sequence: str
    modifications: tuple[tuple[int, str], ...]
    peptidoform: str
    mass: float
    protein: str
    is_decoy: bool
    e_value: float


@dataclass(frozen=True)
class Sample:
    """Precursors that can be observed, each with its chance."""

    peptides: np.ndarray
    forms: np.ndarray
    charges: np.ndarray
    weights: np.ndarray

    def reweighed(self, factors: np.ndarray) -> "Sample":
        kept = np.flatnonzero(factors > 0)
        return Sample(self.peptides[kept], self.forms[kept], self.charges[kept], (self.weights * factors)[kept])


@dataclass(frozen=True)
class Run:
    name: str
    hits: list[list[Hit]]
    sources: list[Hit | None]  # The molecule behind each spectrum; None for one of no known peptide.
    charges: np.ndarray
    signals: np.ndarray  # From about -2, for the weakest spectra, to 2.
    precursor_mz: np.ndarray


def observable(random: np.random.Generator, proteome: Proteome, n_precursors: int) -> Sample:
    """The most detectable precursors of the proteins that are present."""
    peptides = np.flatnonzero(proteome.is_present[proteome.proteins])
    weights = proteome.abundances[proteome.proteins[peptides]] * random.lognormal(0, 1.2, len(peptides))
    weights *= 0.35 ** proteome.missed[peptides].astype(float)
    forms = np.concatenate([np.zeros(len(peptides), np.int64), _forms(random, len(peptides))])
    charges = _charges(random, proteome, peptides)
    peptides, charges = (
        np.tile(peptides, 2),
        np.concatenate([charges, np.where(charges == 2, 3, charges - 1)]),
    )
    weights = np.concatenate([weights, weights * random.lognormal(-1.2, 0.7, len(weights))])
    best = np.argsort(-weights, kind="stable")[:n_precursors]
    return Sample(
        peptides[best],
        forms[best],
        charges[best],
        np.minimum(weights[best] / weights[best[-1]], DYNAMIC_RANGE),
    )


class Engine:
    """Its false matches fall on a peptide and on that peptide's decoy with the same chance and scores."""

    def __init__(self, proteome: Proteome, database: np.ndarray, wrong: np.ndarray, boost: float = 0.0) -> None:
        """`database` and `wrong` are the peptides that it knows and that it can report falsely."""
        self._proteome, self._wrong, self._boost = proteome, wrong, boost
        self._by_mass = database[np.argsort(proteome.masses[database], kind="stable")]
        self._sorted_masses = proteome.masses[self._by_mass]

    def search(self, random: np.random.Generator, name: str, sample: Sample, n: int, false_share: float) -> Run:
        drawn = random.choice(len(sample.weights), n, p=sample.weights / sample.weights.sum())
        return self.search_drawn(random, name, sample, drawn, false_share)

    def search_drawn(
        self, random: np.random.Generator, name: str, sample: Sample, drawn: np.ndarray, false_share: float
    ) -> Run:
        """A spectrum for each of these rows of the sample, or in its place a false match."""
        proteome, n = self._proteome, len(drawn)
        is_false = random.random(n) < false_share
        wrong = random.choice(self._wrong, (2, n))
        wrong = np.where(proteome.lengths[wrong[0]] < proteome.lengths[wrong[1]], wrong[0], wrong[1])
        peptides = np.where(is_false, wrong, sample.peptides[drawn])
        forms = np.where(is_false, _forms(random, n), sample.forms[drawn])
        charges = np.where(is_false, _charges(random, proteome, peptides), sample.charges[drawn])
        signals = random.normal(0, 0.9, n) + np.where(is_false, -0.5, 0.2 * np.log(sample.weights[drawn]) - 0.4)
        # The chance matches' E-values are the arrival times of a Poisson process, as calibrated ones are.
        e_values = np.cumsum(random.exponential(1, (n, N_HITS)), axis=1)
        scores = 1.5 + 0.3 * np.minimum(proteome.lengths[peptides], 22) + 2 * signals + random.normal(self._boost, 1, n)
        e_values[~is_false, 0] = np.minimum(10**-scores, e_values[:, 0])[~is_false]
        is_decoy = random.random((n, N_HITS)) < 0.5
        is_decoy[~is_false, 0] = False
        near = np.searchsorted(self._sorted_masses, proteome.masses[peptides])[:, None] + [-3, 3]
        others = self._by_mass[(near + random.integers(-1, 2, (n, 2))).clip(0, len(self._by_mass) - 1)]
        rivalry = np.where(random.random(n) < RIVAL_SHARE, random.uniform(0.05, 3, n), np.nan)
        columns = peptides, forms, others, is_decoy, e_values, rivalry
        hits = [self._hits(*row) for row in zip(*(column.tolist() for column in columns), strict=True)]
        masses = np.array([each[0].mass for each in hits]) + 1.0033548 * (random.random(n) < CARBON_13_SHARE)
        mz = (masses / charges + PROTON) * (1 + random.normal(0, PRECURSOR_ERROR_PPM, n) * 1e-6)
        sources = [None if false else each[0] for false, each in zip(is_false, hits, strict=True)]
        return Run(name, hits, sources, charges, signals, mz)

    def _hits(
        self,
        peptide: int,
        form: int,
        others: list[int],
        is_decoy: list[bool],
        e_values: list[float],
        rivalry: float,
    ) -> list[Hit]:
        hits = [
            self._hit(*each) for each in zip([peptide, *others], (form, PLAIN, PLAIN), is_decoy, e_values, strict=True)
        ]
        best = hits[0]
        if rivalry == rivalry:  # A close second: another site of the modification, or two residues swapped.
            e_value = min(best.e_value * 10**rivalry, e_values[2])
            hits[1] = self._hit(peptide, OXIDISED_ELSEWHERE if form == OXIDISED else form, best.is_decoy, e_value)
            if hits[1].peptidoform == best.peptidoform:
                swapped = best.sequence[1] + best.sequence[0] + best.sequence[2:]
                hits[1] = hits[1]._replace(**_modified(swapped, form)._asdict())
        return [best, *(hit for hit in hits[1:] if hit.peptidoform != best.peptidoform)]

    def _hit(self, peptide: int, form: int, is_decoy: bool, e_value: float) -> Hit:
        proteome = self._proteome
        molecule = _modified(proteome.sequence(peptide, is_decoy), form)
        variable = sum(modification_mass(tag) for _, tag in molecule.modifications if tag != "Carbamidomethyl")
        protein = proteome.identifier(proteome.proteins[peptide], is_decoy)
        return Hit(*molecule, float(proteome.masses[peptide]) + variable, protein, is_decoy, e_value)


class _Molecule(NamedTuple):
    sequence: str
    modifications: tuple[tuple[int, str], ...]
    peptidoform: str


@lru_cache(maxsize=100_000)
def _modified(sequence: str, form: int) -> _Molecule:
    """A form that the sequence has no site for is the plain one."""
    if form == PLAIN and "C" not in sequence:
        return _Molecule(sequence, (), sequence)
    found = [(position, "Carbamidomethyl") for position, letter in enumerate(sequence, 1) if letter == "C"]
    if form == ACETYLATED:
        found.append((0, "Acetyl"))
    elif form == DEAMIDATED and "N" in sequence:
        found.append((sequence.index("N") + 1, "Deamidated"))
    elif form in (OXIDISED, OXIDISED_ELSEWHERE) and "M" in sequence:
        found.append(((sequence.index if form == OXIDISED else sequence.rindex)("M") + 1, "Oxidation"))
    return _Molecule(sequence, tuple(sorted(found)), join(sequence, found))


def _forms(random: np.random.Generator, n: int) -> np.ndarray:
    return random.choice(len(_FORM_SHARES), n, p=_FORM_SHARES)


def _charges(random: np.random.Generator, proteome: Proteome, peptides: np.ndarray) -> np.ndarray:
    sites = 1.2 + proteome.lengths[peptides] / 16 + 0.5 * proteome.missed[peptides]
    return np.round(sites + random.normal(0, 0.35, len(peptides))).clip(2, 4).astype(np.int64)
