"""What a whole file was found to mean, applied to one of its records."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

from ingest.peptides import rounding
from ingest.peptides.conventions import Convention
from ingest.peptides.fixed_modifications import CLOSE_DA, Rules, describe, lacking, with_fixed
from ingest.peptides.naming import Mass, belongs, sites_at
from ingest.peptides.notations import from_average
from ingest.peptides.peptidoform import MASS_TOLERANCE_DA, sequence_fault, spell
from ingest.peptides.written import Modifications, Way, Written

WRONG_MASS = "modifications that do not give the mass that the file states"
_RINGS = {"Q": "Gln->pyro-Glu", "E": "Glu->pyro-Glu", "C": "Ammonia-loss"}
_OTHER_DA = 0.01  # A proton must not pass for a deamidation.
_TELLING_IONS = 3
_AVERAGE_EXCESS_DA = 0.2  # Of a modified residue.
FINEST_DA, _UNTRIED_DA = 0.002, 0.005


class Claim(NamedTuple):
    """What one record says of its peptide."""

    peptide: Written
    stated: float | None
    charge: int
    n_ions: tuple[int, ...] = ()  # That its peaks show for each way, if it has peaks and several ways.


class Spelled(NamedTuple):
    peptidoform: str | None
    fault: str | None = None  # Why there is none.
    decisions: tuple[str, ...] = ()  # Each follows "N hits".
    doubts: tuple[str, ...] = ()


@dataclass
class Verdict:
    convention: Convention
    tolerance: float
    declared: Rules
    inferred: list[Rules] = field(default_factory=list)
    universal: Rules = ()  # The inferred rules that hold throughout, and so for a record that states no mass.
    votes: Counter[str] = field(default_factory=Counter)
    is_mixed: bool = False
    others: list[Convention] = field(default_factory=list)  # For the records that the convention does not fit.
    precision: float = _UNTRIED_DA
    meanings: dict[rounding.Rounded, Mass] = field(default_factory=dict)

    def gap(self, claim: Claim, placed: Modifications) -> float:
        return self.convention.gap(claim.stated, claim.charge, claim.peptide.sequence, placed) if claim.stated else 0.0

    def fit(self, claim: Claim, placed: Modifications) -> int:
        """2 if the reading has the stated mass, 1 if only loosely or by another convention, and else 0."""
        off = abs(self.gap(claim, placed)) - rounding_of(placed)
        if self.convention.is_average:
            off -= _AVERAGE_EXCESS_DA * sum(not mass.name for _, mass in placed)
        if off > self.tolerance and claim.stated:
            gaps = (
                (each, each.gap(claim.stated, claim.charge, claim.peptide.sequence, placed)) for each in self.others
            )
            return int(any(abs(gap) <= (self.tolerance if each.is_average else _OTHER_DA) for each, gap in gaps))
        return (off <= MASS_TOLERANCE_DA) + (off <= self.tolerance)

    def completed(self, claim: Claim, way: Way) -> tuple[int, Rules, Modifications]:
        """The best fit of a way, the rules that it takes, and the modifications then."""
        sequence = claim.peptide.sequence
        if self.convention.is_average:
            way = way._replace(
                modifications=tuple((at, from_average(mass, at, sequence)) for at, mass in way.modifications)
            )
        best: tuple[int, Rules, Modifications] = -1, (), way.modifications
        first = self.declared if claim.stated else (*self.declared, *self.universal)
        for rules in dict.fromkeys([first, (), *((*self.declared, *each) for each in self.inferred)]):
            placed = with_fixed(sequence, way.modifications, rules) if rules else way.modifications
            if (fit := self.fit(claim, placed)) > best[0]:
                best = (
                    fit,
                    tuple(
                        rule for rule in rules if any(rule[0] == mass for _, mass in placed[len(way.modifications) :])
                    ),
                    placed,
                )
            if fit == 2:
                break
        return best

    def evidence(self, claim: Claim) -> list[tuple[int, int, int]]:
        """For each way: its fit to the stated mass, to the peaks, and to the sites that Unimod allows."""
        sequence, ways = claim.peptide.sequence, claim.peptide.ways
        ions = claim.n_ions or (0,) * len(ways)
        return [
            (
                self.completed(claim, way)[0],
                n_ions,
                0 if way.is_fallback else sum(belongs(mass, sites_at(at, sequence)) for at, mass in way.modifications),
            )
            for way, n_ions in zip(ways, ions, strict=True)
        ]

    def ranked(self, claim: Claim) -> list[Way]:
        """The file's way first, unless the record's own peaks speak against it or the file follows none."""
        ways = claim.peptide.ways
        if len(ways) == 1:
            return list(ways)
        ions, evidence = claim.n_ions or (0,) * len(ways), self.evidence(claim) if self.is_mixed else [()] * len(ways)
        order = sorted(range(len(ways)), key=lambda n: (ways[n].is_fallback, -self.votes[ways[n].name]))
        lead = [ions[n] if ions[n] >= ions[order[0]] + _TELLING_IONS else 0 for n in range(len(ways))]
        return [ways[n] for n in sorted(order, key=lambda n: (lead[n], evidence[n]), reverse=True)]

    def reading(self, claim: Claim) -> tuple[int, Way, Rules, Modifications]:
        best = None
        for way in self.ranked(claim):
            fit, rules, placed = self.completed(claim, way)
            if best is None or fit > best[0]:
                best = fit, way, rules, placed
            if fit == 2:
                break
        assert best, "a peptide has a way"
        if not best[0] and (ring := _RINGS.get(claim.peptide.sequence[0])):
            placed = (*best[3], (1, Mass.named(ring)))
            if abs(self.gap(claim, placed)) <= CLOSE_DA + rounding_of(placed):
                return (
                    2,
                    Way(placed, "a ring at the first residue, which only the stated mass shows", True),
                    best[2],
                    placed,
                )
        return best

    def spell(self, claim: Claim) -> Spelled:
        sequence = claim.peptide.sequence
        if fault := claim.peptide.fault or sequence_fault(sequence):
            return Spelled(None, fault)
        placed, name, _ = claim.peptide.ways[0]
        is_as_written = not (name or self.declared or claim.n_ions or self.convention.is_average or rounding_of(placed))
        is_unchecked = self.inferred and not claim.stated
        if (
            is_as_written and not is_unchecked and abs(self.gap(claim, placed)) <= MASS_TOLERANCE_DA
        ):  # As nearly all are.
            return Spelled(spell(sequence, placed))
        fit, way, rules, placed = self.reading(claim)
        if not fit:
            return Spelled(None, WRONG_MASS)
        decisions = [f"are read with {way.name}"] * bool(way.name)
        decisions += [f"lack {describe((rule,))}, which is added {self._ground(rule)}" for rule in rules]
        doubts = self._undecided(claim, way)
        if is_unchecked:
            possible = lacking(sequence, placed, dict.fromkeys(chain(*self.inferred)))
            doubts += [f"state no mass, and may lack {describe((rule,))} as others do" for rule in possible]
        if rounding_of(placed):
            if exact := self.by_exact_mass(claim, placed):
                decisions += ["have rounded masses, which their stated masses make exact"]
            placed, rivals = rounding.by_the_file(sequence, exact or placed, self.meanings)
            doubts += [f"keep a mass without a name: {each}" for each in dict.fromkeys(rivals)]
        return Spelled(spell(sequence, placed) if placed else sequence, None, tuple(decisions), tuple(doubts))

    def by_exact_mass(self, claim: Claim, placed: Modifications) -> Modifications | None:
        gap = self.gap(claim, placed)
        if self.convention.is_average or abs(gap) < FINEST_DA:  # Then it was itself summed from the rounded masses.
            return None
        return rounding.by_exact_mass(claim.peptide.sequence, placed, gap, self.precision)

    def _ground(self, rule: tuple[Mass, str]) -> str:
        return "as declared" if rule in self.declared else "since the stated masses need it"

    def _undecided(self, claim: Claim, taken: Way) -> list[str]:
        ways = claim.peptide.ways
        rivals = [
            n
            for n, way in enumerate(ways)
            if not way.is_fallback
            and way.modifications != taken.modifications
            and (self.is_mixed or self.votes[way.name] == self.votes[taken.name])
        ]
        if rivals and not taken.is_fallback:
            evidence, sequence = self.evidence(claim), claim.peptide.sequence
            return [
                f"could also be read with {ways[n].name}, and nothing in the file decides"
                for n in rivals
                if evidence[n] == evidence[ways.index(taken)]
                and spell(sequence, ways[n].modifications) != spell(sequence, taken.modifications)
            ][:1]
        return []


def rounding_of(placed: Modifications) -> float:
    return sum([mass.high - mass.value for _, mass in placed if mass.is_rounded])
