"""mzIdentML's peptides. They are spelled when a hit names them, once the protocol has said what is fixed."""

import re
from dataclasses import dataclass

from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import positions_of, sequence_fault
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS, lookup, psi_mod_mass
from ingest.peptides.written import WITHOUT_FIXED, Written
from ingest.results.hits import grouped
from ingest.text.xmlcolumns import Markup
from ingest.text.xmlstream import Element

_CROSS_LINKS = {"MS:1002509", "MS:1002510"}
_TERMINUS_RULES = {"MS:1001189": N_TERMINUS, "MS:1001190": C_TERMINUS}
_PROTEIN_RULES = ("MS:1002057", "MS:1002058")
_UNSTATED = "a modification of no stated mass or place"
_AVERAGE_EXCESS_DA = 0.3
# Engines guess a name from a mass, sometimes wrongly: a name counts only if the stated mass is near its own.
_NAME_FITS_DA = 0.011

# A modification as written: its monoisotopic mass, its average mass, then its terms' accessions.
Stated = tuple[str | None, ...]


@dataclass(slots=True)
class Peptide:
    sequence: str = ""
    modifications: tuple[tuple[int | None, Stated], ...] = ()
    fault: str | None = None
    written: Written | None = None


class Peptides(dict[str | None, Peptide]):
    """By identifier."""

    def __init__(self) -> None:
        self._fixed: list[tuple[str, str, Mass]] = []  # Residues or any, terminus or none, difference.
        self._fixed_sites = re.compile("(?!)")
        self._settings: set[float] = set()  # The masses that the search was told of.
        self._masses: dict[Stated, Mass | None] = {}

    def add(self, markup: Markup) -> None:
        if not len(owners := markup.find("Peptide")):
            return
        peptides = [Peptide() for _ in range(len(owners))]
        tags, rows = markup.within(owners, "PeptideSequence")
        for row, text in zip(rows.tolist(), markup.texts(tags), strict=True):
            peptides[row].sequence = text.strip().upper()
        tags, rows = markup.within(owners, "SubstitutionModification")
        for tag, row, location, residue in zip(
            tags, rows, *markup.values(tags, "location", "replacementResidue"), strict=True
        ):
            with markup.blaming(tag):
                peptide, at = peptides[row], int(location or 0)
                if not 0 < at <= len(peptide.sequence):
                    peptide.fault = "a substitution of no stated place"
                else:
                    peptide.sequence = peptide.sequence[: at - 1] + residue + peptide.sequence[at:]
        tags, rows = markup.within(owners, "Modification")
        terms, of_terms = markup.within(tags, "cvParam")
        for row, location, monoisotopic, average, accessions in zip(
            rows.tolist(),
            markup.numbers(tags, markup.columns(tags, "location")[0], int),
            *markup.values(tags, "monoisotopicMassDelta", "avgMassDelta"),
            grouped(markup.values(terms, "accession")[0], of_terms, len(tags)),
            strict=True,
        ):
            peptides[row].modifications += ((location, (monoisotopic, average, *accessions)),)
            if not _CROSS_LINKS.isdisjoint(accessions):
                peptides[row].fault = "a cross-link"
        self.update(zip(markup.values(owners, "id")[0], peptides, strict=True))

    def declare(self, declarations: list[Element]) -> None:
        for each in declarations:
            rules = [rule.get("accession") for rule in each.iterfind("{*}SpecificityRules/*")]
            self._settings.add(float(each.get("massDelta") or 0))
            mass = self._mass((each.get("massDelta"), None, *(term.get("accession") for term in each)))
            if each.get("fixedMod") in ("true", "1") and mass and not set(rules) & set(_PROTEIN_RULES):
                terminus = next((_TERMINUS_RULES[rule] for rule in rules if rule in _TERMINUS_RULES), "")
                fixed = "".join(filter(str.isalpha, each.get("residues", ""))), terminus, mass
                self._fixed += [fixed] * (fixed not in self._fixed)
                self._fixed_sites = re.compile("|".join(f"[{sites}]" if sites else "" for sites, _, _ in self._fixed))

    def written(self, peptide: Peptide) -> Written:
        if peptide.written is None:
            sequence = peptide.sequence
            if (
                peptide.fault
                or not (peptide.modifications or self._fixed_sites.search(sequence))
                or sequence_fault(sequence)
            ):
                peptide.written = Written(sequence, fault=peptide.fault)
            else:
                listed = [(position, self._mass(stated)) for position, stated in peptide.modifications]
                placed = [(position, mass) for position, mass in listed if position is not None and mass]
                is_whole = len(placed) == len(listed)
                peptide.written = self._ways(sequence, placed) if is_whole else Written(sequence, fault=_UNSTATED)
        return peptide.written

    def _ways(self, sequence: str, listed: list[tuple[int, Mass]]) -> Written:
        """With the fixed modifications that it omits; with none; and with them under those that it lists."""
        implied = []
        for residues, terminus, mass in self._fixed:
            if terminus and (not residues or sequence[0 if terminus == N_TERMINUS else -1] in residues):
                end = (0, 1) if terminus == N_TERMINUS else (len(sequence) + 1, len(sequence))
                implied.append((end[bool(residues)], mass))
            elif not terminus:
                implied += [(at, mass) for residue in residues for at in positions_of(residue, sequence)]
        taken = {position for position, _ in listed}
        peptide = Written.of(sequence, [*listed, *(each for each in implied if each[0] not in taken)])
        if not (missing := [each for each in implied if each not in listed]):
            return peptide
        return peptide.or_else(WITHOUT_FIXED, listed).or_else(
            "fixed modifications under the listed ones", listed + missing
        )

    def _mass(self, key: Stated) -> Mass | None:
        if key not in self._masses:
            monoisotopic, average, *accessions = key
            entry = next(filter(None, (lookup(accession) for accession in accessions if accession)), None)
            mass = Mass.written(monoisotopic, is_padded=float(monoisotopic) in self._settings) if monoisotopic else None
            if not (entry or mass) and (
                of_term := next(filter(None, map(psi_mod_mass, filter(None, accessions))), None)
            ):
                mass = Mass.written(of_term)
            if entry and (mass is None or mass.widened(_NAME_FITS_DA).allows(entry.mass)):
                mass = Mass.named(entry.name)
            elif mass is None and average:
                mass = Mass.written(average).widened(_AVERAGE_EXCESS_DA)
            self._masses[key] = mass
        return self._masses[key]
