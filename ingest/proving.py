"""Put a file's records through `peptides.proof`, and report what it decided."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE, MAX_PEPTIDE_LENGTH
from ingest.peptides.conventions import TO_NEUTRAL
from ingest.peptides.fixed_modifications import describe
from ingest.peptides.masses import RESIDUE_MASSES, WATER
from ingest.peptides.peptidoform import MASS_TOLERANCE_DA
from ingest.peptides.verdict import WRONG_MASS, Claim, Spelled, Verdict
from ingest.peptides.written import BARE, Written
from ingest.report import ODD_RECORD, Report

NO_CHARGE = "no positive charge"
_CLAIMS_REMEMBERED = 100_000
_MASS_OF_BYTE = np.array([RESIDUE_MASSES.get(chr(byte), np.nan) for byte in range(256)])


class Speller:
    """Spells one file's records. `one` and `several` are what they are called: `a hit` and `hits`."""

    def __init__(
        self, path: Path, report: Report, verdict: Verdict, one: str, several: str, *, may_lack_charge: bool = False
    ) -> None:
        self._path, self._report, self._verdict, self._one, self._several = path, report, verdict, one, several
        self._least_charge = int(not may_lack_charge)
        self._known: dict[Claim, Spelled] = {}
        self._decisions: Counter[str] = Counter()
        self._doubts: Counter[str] = Counter()
        self._n_kept = 0
        self._unfit: Claim | None = None

    def peptidoforms(
        self,
        peptides: Sequence[Written],
        stated: Sequence[float | None],
        charges: Sequence[int],
        n_ions: Sequence[tuple[int, ...]] = (),
    ) -> list[str | None]:
        """None for a record that has been counted as left out."""
        forms: list[str | None] = [peptide.sequence for peptide in peptides]
        is_plain = self._is_bare(forms, stated, charges) & [p.ways is BARE and not p.fault for p in peptides]
        for row in np.flatnonzero(~is_plain).tolist():
            forms[row] = self._spell(Claim(peptides[row], stated[row], charges[row], n_ions[row] if n_ions else ()))
        self._n_kept += len(forms) - forms.count(None)
        self._report.states_masses = self._report.states_masses or any(stated)
        if not (self._report.lacks_masses or all(stated)):
            self._report.lacks_masses = any(form and not mass for form, mass in zip(forms, stated, strict=True))
        return forms

    def finish(self) -> None:
        report, verdict = self._report, self._verdict
        if self._unfit and report.left_out[f"{self._one} with {WRONG_MASS}"] > self._n_kept:
            gap = verdict.gap(self._unfit, verdict.reading(self._unfit)[3])
            raise UserError(
                f"{self._path}: for most {self._several}, the modifications do not give the mass that the file states: "
                f"{self._unfit.peptide.sequence} is stated to weigh {abs(gap):.4f} Da {'more' if gap > 0 else 'less'}. "
                "If it leaves out a fixed modification or a label, declare that, as in --fixed Carbamidomethyl@C."
            )
        report.settle_oddities(self._path, self._n_kept + self._n_left_out())
        if str(verdict.convention) != report.stated_as:
            report.decisions.append(f"the stated masses are {verdict.convention}, since those fit the peptides")
        if verdict.tolerance == MASS_TOLERANCE_DA:
            report.decisions += [f"some stated masses are {each}" for each in verdict.others]
        for notes, counts in ((report.decisions, self._decisions), (report.warnings, self._doubts)):
            notes += [f"{n:,} {self._several} {what}" for what, n in sorted(counts.items())]
        for rule in verdict.declared:
            if not any(describe((rule,)) in what for what in self._decisions):
                report.warnings.append(
                    f"--fixed {describe((rule,))} changes nothing: the file has it, or states masses without it"
                )

    def _n_left_out(self) -> int:
        return sum(
            n for reason, n in self._report.left_out.items() if reason.startswith(self._one) and reason != ODD_RECORD
        )

    def _spell(self, claim: Claim) -> str | None:
        if not self._least_charge <= claim.charge <= MAX_CHARGE:
            spelled = Spelled(None, claim.peptide.fault or NO_CHARGE)
        elif (known := self._known.get(claim)) is not None:
            spelled = known
        else:
            if len(self._known) > _CLAIMS_REMEMBERED:
                self._known.clear()
            spelled = self._known[claim] = self._verdict.spell(claim)
        if spelled.fault:
            if spelled.fault != ODD_RECORD:  # Which its reader has counted.
                self._report.left_out[f"{self._one} with {spelled.fault}"] += 1
            self._unfit = self._unfit or (claim if spelled.fault == WRONG_MASS else None)
        for decision in spelled.decisions:
            self._decisions[decision] += 1
        for doubt in spelled.doubts:
            self._doubts[doubt] += 1
        for name in claim.peptide.lacks:
            if spelled.peptidoform and not any(name in decision for decision in spelled.decisions):
                self._doubts[f"list {name} with no site, and are kept without it. If it is fixed, pass --fixed"] += 1
        return spelled.peptidoform

    def _is_bare(
        self, sequences: Sequence[str | None], stated: Sequence[float | None], charges: Sequence[int]
    ) -> np.ndarray:
        """Which sequences are storable and weigh, unmodified, what the file states. These need no spelling."""
        column = pa.array(sequences, pa.string())
        bounds = np.frombuffer(column.buffers()[1], np.int32)[: len(column) + 1]
        letters = np.frombuffer(column.buffers()[2] or b"", np.uint8)[: bounds[-1]]
        masses = np.add.reduceat(np.append(_MASS_OF_BYTE[letters], 0), bounds)[:-1] + WATER
        values, z, lengths = np.array(stated, float), np.array(charges, float), np.diff(bounds)
        with np.errstate(invalid="ignore", over="ignore"):
            fits = np.abs(masses - TO_NEUTRAL[self._verdict.convention.meaning](values, z)) <= MASS_TOLERANCE_DA
        if not (self._verdict.declared or self._verdict.inferred):
            fits |= np.isnan(values) & ~np.isnan(masses)
        return fits & (lengths > 0) & (lengths <= MAX_PEPTIDE_LENGTH) & (z > 0) & (z <= MAX_CHARGE)
