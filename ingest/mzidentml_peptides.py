"""mzIdentML's peptides. They are spelled when a hit names them, once the protocol has declared what is fixed."""

from collections.abc import Iterator

from ingest.hits import first_of_mass
from ingest.naming import Mass
from ingest.peptidoform import sequence_fault, spell
from ingest.unimod import C_TERMINUS, N_TERMINUS, lookup
from ingest.xmlstream import Element, local_name

_CROSS_LINKS = ("MS:1002509", "MS:1002510")
_TERMINUS_RULES = {"MS:1001189": N_TERMINUS, "MS:1001190": C_TERMINUS}
_PROTEIN_RULES = ("MS:1002057", "MS:1002058")
_AVERAGE_EXCESS_DA = 0.3
# Engines guess a name from a mass, and sometimes wrongly: a name counts only if the stated mass is near its own.
_NAME_FITS_DA = 0.011

Modifications = tuple[tuple[int, Mass], ...]


class Peptides:
    def __init__(self) -> None:
        self._peptides: dict[str | None, tuple[str, str | None, Modifications]] = {}
        self._fixed: list[tuple[str, str, Mass]] = []  # Residues or any, terminus or none, difference.
        self._is_average = False
        self._masses: dict[tuple[str | None, ...], Mass | None] = {}
        self._spelled: dict[str | None, str] = {}

    def add(self, element: Element) -> None:
        sequence, fault, modifications = "", None, []
        for child in element:
            name = local_name(child)
            if name == "PeptideSequence":
                sequence = (child.text or "").strip().upper()
            elif name == "SubstitutionModification":
                at = int(child.get("location"))
                sequence = sequence[: at - 1] + child.get("replacementResidue") + sequence[at:]
            elif name == "Modification":
                mass = self._mass(child, child.get("monoisotopicMassDelta"), child.get("avgMassDelta"))
                if any(each.get("accession") in _CROSS_LINKS for each in child):
                    fault = "a cross-link"
                elif mass is None or child.get("location") is None:
                    fault = "a modification of no stated mass or place"
                else:
                    modifications.append((int(child.get("location")), mass))
        self._peptides[element.get("id")] = sequence, fault or sequence_fault(sequence), tuple(modifications)

    def declare(self, declarations: list[Element], is_average: bool) -> None:
        self._is_average |= is_average
        for each in declarations:
            rules = [rule.get("accession") for rule in each.iterfind("{*}SpecificityRules/*")]
            mass = self._mass(each, each.get("massDelta"), None)
            if each.get("fixedMod") in ("true", "1") and mass and not set(rules) & set(_PROTEIN_RULES):
                terminus = next((_TERMINUS_RULES[rule] for rule in rules if rule in _TERMINUS_RULES), "")
                fixed = "".join(filter(str.isalpha, each.get("residues", ""))), terminus, mass
                self._fixed += [fixed] * (fixed not in self._fixed)

    def sequence(self, peptide: str | None) -> tuple[str, str | None]:
        """The sequence, and what keeps it from being stored, if anything."""
        return self._peptides[peptide][:2]

    def peptidoform(self, peptide: str | None, stated_mass: float | None) -> str | None:
        """None if no reading has the mass that the hit states."""
        if peptide in self._spelled:
            return self._spelled[peptide]
        if (found := first_of_mass(self._spellings(peptide), stated_mass, self._is_average)) is not None:
            self._spelled[peptide] = found
        return found

    def _spellings(self, peptide: str | None) -> Iterator[str]:
        """With the fixed modifications that it does not list; with none; and with them under those that it lists."""
        sequence, _, listed = self._peptides[peptide]
        implied = []
        for residues, terminus, mass in self._fixed:
            if terminus and (not residues or sequence[0 if terminus == N_TERMINUS else -1] in residues):
                end = (0, 1) if terminus == N_TERMINUS else (len(sequence) + 1, len(sequence))
                implied.append((end[bool(residues)], mass))
            elif not terminus and any(residue in sequence for residue in residues):
                implied += [(position, mass) for position, letter in enumerate(sequence, 1) if letter in residues]
        taken = {position for position, _ in listed}
        yield (
            spell(sequence, [*listed, *(each for each in implied if each[0] not in taken)])
            if listed or implied
            else sequence
        )
        yield spell(sequence, listed)
        yield spell(sequence, [*listed, *(each for each in implied if each not in listed)])

    def _mass(self, element: Element, monoisotopic: str | None, average: str | None) -> Mass | None:
        key = monoisotopic, average, *(each.get("accession") for each in element)
        if key not in self._masses:
            entry = next(filter(None, (lookup(accession) for accession in key[2:] if accession)), None)
            mass = Mass.written(monoisotopic) if monoisotopic else None
            if entry and (mass is None or mass.widened(_NAME_FITS_DA).allows(entry.mass)):
                mass = Mass.named(entry.name)
            elif mass is None and average:
                mass = Mass.written(average).widened(_AVERAGE_EXCESS_DA)
            self._masses[key] = mass
        return self._masses[key]
