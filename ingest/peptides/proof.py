"""The step after every result and library reader: the file as a whole decides what its peptides are.

A reader only says how each record can be read. `Survey` samples the records on a first pass and gives a `Verdict`:
what the stated masses are, which way of reading holds, and what was left out of every peptide. The verdict then
spells each record, and checks it against its stated mass.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from statistics import median

import numpy as np

from ingest.peptides import fixed_modifications, rounding
from ingest.peptides.conventions import Convention, conventions
from ingest.peptides.fixed_modifications import Gaps, Rules, count_free_sites, lacking, with_fixed
from ingest.peptides.peptidoform import MASS_TOLERANCE_DA, sequence_fault
from ingest.peptides.verdict import FINEST_DA, Claim, Verdict, rounding_of
from ingest.peptides.written import Written

# A library may state an observed precursor, which can be an isotope peak.
OBSERVED_TOLERANCE_DA = 3.1

SAMPLE_SIZE = 400
# A file follows no one way if this share of its telling records goes against the commonest.
_MIXED_SHARE = 0.1


class _Sample:
    """Evenly spread over any number of items."""

    def __init__(self) -> None:
        self.items: list[Claim] = []
        self._stride, self._n_seen = 1, 0

    def places(self, n_items: int) -> range:
        """Which of the next items to add."""
        while (self._n_seen + n_items) // self._stride > 2 * SAMPLE_SIZE:
            self.items, self._stride = self.items[::2], self._stride * 2
        first, self._n_seen = -self._n_seen % self._stride, self._n_seen + n_items
        return range(first, n_items, self._stride)


class Survey:
    def __init__(self) -> None:
        self._any, self._of_several_ways = _Sample(), _Sample()

    def add(
        self,
        peptides: Sequence[Written],
        stated: Sequence[float | None],
        charges: Sequence[int],
        n_ions: Sequence[tuple[int, ...]] = (),
    ) -> None:
        named = [row for row, peptide in enumerate(peptides) if len(peptide.ways) > 1 or peptide.ways[0].name]
        for sample, rows in ((self._any, range(len(peptides))), (self._of_several_ways, named)):
            taken = [rows[place] for place in sample.places(len(rows))]
            sample.items += [Claim(peptides[n], stated[n], charges[n], n_ions[n] if n_ions else ()) for n in taken]

    def verdict(self, usual: str, declared: Rules, *, may_be_observed: bool = False) -> Verdict:
        """`usual` is what the format's stated masses are meant to be."""
        claims = [claim for claim in _sound(self._any.items) if claim.stated]
        telling = _sound(self._of_several_ways.items)
        tolerance = OBSERVED_TOLERANCE_DA if may_be_observed else MASS_TOLERANCE_DA
        best, best_fits = None, [0]
        for convention in conventions(usual):
            verdict = Verdict(convention, tolerance, declared, others=[Convention(usual, True)] * may_be_observed)
            # A few records show whether a rival convention is worth the whole sample.
            if best and not any(_fits(verdict, claims[:: len(claims) // 20 + 1], may_be_observed)):
                continue
            fits = _fits(verdict, claims, may_be_observed)
            if best is None or sum(fits) > sum(best_fits) + _MIXED_SHARE * len(claims):
                best, best_fits = verdict, fits
            if sum(best_fits) >= (2 - _MIXED_SHARE) * len(claims):
                break
        assert best, "there are conventions"
        _count_votes(best, telling)
        _admit_others(best, claims)
        _learn_roundings(best, claims)
        best.universal = _universal(best, claims) if best.inferred else ()
        return best


def _sound(claims: Iterable[Claim]) -> list[Claim]:
    return [
        c
        for c in dict.fromkeys(claims)
        if c.charge >= 0 and not (c.peptide.fault or sequence_fault(c.peptide.sequence))
    ]


def _fits(verdict: Verdict, claims: list[Claim], may_be_observed: bool) -> list[int]:
    """With the fixed modifications that the convention needs, which the verdict keeps."""
    verdict.inferred = []
    readings = [verdict.reading(claim) for claim in claims]
    if all(fit for fit, *_ in readings):
        return [fit for fit, *_ in readings]
    rows = [
        (
            count_free_sites(claim.peptide.sequence, placed),
            0.0 if fit else verdict.gap(claim, placed),
            rounding_of(placed),
        )
        for claim, (fit, _, _, placed) in zip(claims, readings, strict=True)
    ]
    gaps = Gaps(*map(np.array, zip(*rows, strict=True)))
    verdict.inferred = fixed_modifications.infer(
        gaps, verdict.tolerance, is_coarse=may_be_observed or verdict.convention.is_average
    )
    return [fit or verdict.reading(claim)[0] for claim, (fit, *_) in zip(claims, readings, strict=True)]


def _count_votes(verdict: Verdict, claims: list[Claim]) -> None:
    ballots = []
    for claim in claims:
        evidence = verdict.evidence(claim)
        ballot = {
            way.name
            for way, own in zip(claim.peptide.ways, evidence, strict=True)
            if own == max(evidence) and not way.is_fallback
        }
        if ballot := ballot - {""}:
            ballots.append(ballot)
            verdict.votes.update(ballot)
    verdict.is_mixed = bool(ballots) and max(verdict.votes.values()) <= (1 - _MIXED_SHARE) * len(ballots)


def _admit_others(verdict: Verdict, claims: list[Claim]) -> None:
    """A file that joins several searches may follow another convention for some of them."""
    unfit = [claim for claim in claims if not verdict.reading(claim)[0]]
    for other in (
        conventions(verdict.convention.meaning) if len(unfit) >= max(2, _MIXED_SHARE / 2 * len(claims)) else ()
    ):
        verdict.others.append(other)
        still_unfit = [claim for claim in unfit if not verdict.reading(claim)[0]]
        if len(unfit) - len(still_unfit) < max(2, _MIXED_SHARE / 2 * len(claims)):
            verdict.others.pop()
        else:
            unfit = still_unfit


def _universal(verdict: Verdict, claims: list[Claim]) -> Rules:
    """The inferred rules that nearly every peptide with their sites needs."""
    rules, n_open, n_needing = dict.fromkeys(chain(*verdict.inferred)), Counter[object](), Counter[object]()
    for claim in claims:
        fit, way, taken, _ = verdict.reading(claim)
        if fit:
            sequence = claim.peptide.sequence
            n_open.update(lacking(sequence, with_fixed(sequence, way.modifications, verdict.declared), rules))
            n_needing.update(taken)
    return tuple(
        rule for rule in rules if rule not in verdict.declared and n_needing[rule] > (1 - _MIXED_SHARE) * n_open[rule]
    )


def _learn_roundings(verdict: Verdict, claims: list[Claim]) -> None:
    """How exact the stated masses are, and what each rounded mass is wherever they tell."""
    readings = [(claim, placed) for claim in claims for fit, _, _, placed in [verdict.reading(claim)] if fit]
    if errors := [abs(verdict.gap(claim, placed)) for claim, placed in readings if not rounding_of(placed)]:
        verdict.precision = max(4 * median(errors), FINEST_DA)
    found = defaultdict(set)
    for claim, placed in readings:
        if rounding_of(placed) and (exact := verdict.by_exact_mass(claim, placed)):
            for (position, mass), (_, meant) in zip(placed, exact, strict=True):
                found[rounding.key_of(mass, position, claim.peptide.sequence)].add(meant)
    verdict.meanings = {key: masses.pop() for key, masses in found.items() if len(masses) == 1}
