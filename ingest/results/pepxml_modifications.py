"""A pepXML hit's modifications: whole masses on the hit, and differences declared in the search's summary."""

import re
from collections.abc import Sequence

from ingest.errors import UserError
from ingest.peptides.masses import RESIDUE_MASSES
from ingest.peptides.naming import Mass, is_mass, name_site, sites_at
from ingest.peptides.peptidoform import TERMINUS_MASSES, positions_of, sequence_fault
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS
from ingest.peptides.written import WITHOUT_FIXED, Written
from ingest.text.xmlstream import Element, local_name

_BARE = RESIDUE_MASSES | TERMINUS_MASSES
_TERMINI = {"n": N_TERMINUS, "c": C_TERMINUS}
_SAME_DECLARATION_DA = 0.011
# An average mass exceeds the monoisotopic one by up to this, for a residue with its modification.
_AVERAGE_EXCESS_DA = 0.3
_PEPTIDES_REMEMBERED = 200_000


class Declarations:
    def __init__(self, summary: Element | None) -> None:
        self._is_average = summary is not None and summary.get("precursor_mass_type") == "average"
        self._declared: list[tuple[str, float, Mass]] = []  # Site, whole mass, difference.
        # Site, terminus, whether a protein's, difference.
        self._fixed: list[tuple[str, str, bool, Mass]] = []
        self._readings: dict[tuple[str, tuple[str, ...]], Mass] = {}
        self._peptides: dict[tuple[object, ...], Written] = {}
        for child in summary if summary is not None else ():
            if local_name(child) in ("aminoacid_modification", "terminal_modification") and child.get("massdiff"):
                self._declare(child)
        self._has_fixed_termini = any(site in TERMINUS_MASSES for site, *_ in self._fixed)
        self._fixed_residues = re.compile("|".join(re.escape(site) for site, *_ in self._fixed if site) or "(?!)")

    def _declare(self, declaration: Element) -> None:
        get = declaration.get
        site, difference = (
            get("aminoacid") or _TERMINI.get(get("terminus", "").lower(), ""),
            Mass.written(get("massdiff"), is_padded=True),
        )
        self._declared.append((site, float(get("mass") or 0), difference))
        if get("variable", "").upper() == "N":
            is_of_protein = get("protein_terminus", "").lower() in ("y", "c") or (
                get("protein_terminus") == "n" and site not in TERMINUS_MASSES
            )
            self._fixed.append((site, _TERMINI.get(get("peptide_terminus", "").lower(), ""), is_of_protein, difference))

    def peptide(self, sequence: str, written: Sequence[tuple[int, str]]) -> Written:
        """From positions with their whole masses."""
        if not written and not (self._has_fixed_termini or self._fixed_residues.search(sequence)):
            return Written(sequence)
        key = sequence, *written
        if key not in self._peptides:
            if len(self._peptides) > _PEPTIDES_REMEMBERED:
                self._peptides.clear()
            self._peptides[key] = Written(sequence) if sequence_fault(sequence) else self._ways(sequence, written)
        return self._peptides[key]

    def _ways(self, sequence: str, written: Sequence[tuple[int, str]]) -> Written:
        """With the fixed modifications that the hit omits; with a protein's termini too; and with none."""
        if any(not 0 <= position <= len(sequence) + 1 for position, _ in written):
            raise UserError(f"a modification lies outside the peptide {sequence}")
        listed = [(position, self._reading(text, sites_at(position, sequence))) for position, text in written]
        taken = {position for position, _ in listed}
        implied = [
            (is_of_protein, (position, difference))
            for site, terminus, is_of_protein, difference in self._fixed
            for position in positions_of(site, sequence)
            if position not in taken and (not terminus or terminus in sites_at(position, sequence))
        ]
        peptide = Written.of(sequence, listed + [each for is_of_protein, each in implied if not is_of_protein])
        if implied:
            peptide = peptide.or_else(
                "the fixed modifications of a protein's terminus", listed + [each for _, each in implied]
            )
            peptide = peptide.or_else(WITHOUT_FIXED, listed)
        if termini := {at: Mass.written(text) for at, text in written if not 0 < at <= len(sequence)}:
            placed = [(at, termini.get(at, mass)) for at, mass in peptide.ways[0].modifications]
            peptide = peptide.or_else("terminal masses as differences", placed)
        return peptide

    def _reading(self, text: str, sites: tuple[str, ...]) -> Mass:
        """The difference behind a whole mass: by subtraction, or else as declared, whichever has a name."""
        if (text, sites) not in self._readings:
            subtracted = Mass.written(text, _BARE[sites[0]])
            readings = [subtracted] + [
                difference
                for site, whole, difference in self._declared
                if site == sites[0]
                and abs(whole - float(text)) <= _SAME_DECLARATION_DA
                and abs(difference.value - subtracted.value) <= _AVERAGE_EXCESS_DA
            ]
            readings += [subtracted.widened(_AVERAGE_EXCESS_DA)] * self._is_average
            named = (each for each in readings if not any(is_mass(tag) for _, tag in name_site((each,), sites)))
            self._readings[text, sites] = next(named, subtracted)
        return self._readings[text, sites]
