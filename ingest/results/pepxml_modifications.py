"""A pepXML hit's modifications: whole masses on the hit, and differences declared in the search's summary."""

from collections.abc import Iterator

from ingest.errors import UserError
from ingest.peptides.naming import Mass, is_mass, name_site, sites_at
from ingest.peptides.peptidoform import RESIDUE_MASSES, TERMINUS_MASSES, positions_of, spell
from ingest.peptides.unimod import C_TERMINUS, N_TERMINUS
from ingest.results.hits import first_of_mass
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
        self._spelled: dict[tuple[object, ...], str | None] = {}
        for child in summary if summary is not None else ():
            if local_name(child) in ("aminoacid_modification", "terminal_modification") and child.get("massdiff"):
                self._declare(child)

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

    def peptidoform(self, sequence: str, written: list[tuple[int, str]], stated: float | None) -> str | None:
        """From positions with their whole masses. None if no reading has the mass that the hit states."""
        key = sequence, stated, *written
        if key not in self._spelled:
            if len(self._spelled) > _PEPTIDES_REMEMBERED:
                self._spelled.clear()
            self._spelled[key] = first_of_mass(self._spellings(sequence, written), stated, self._is_average)
        return self._spelled[key]

    def _spellings(self, sequence: str, written: list[tuple[int, str]]) -> Iterator[str]:
        """With the fixed modifications that the hit omits; with a protein's termini too; and with none."""
        if any(not 0 <= position <= len(sequence) + 1 for position, _ in written):
            raise UserError(f"a modification lies outside the peptide {sequence}")
        listed = [(position, self._reading(text, sites_at(position, sequence))) for position, text in written]
        taken = {position for position, _ in listed}
        for with_protein_termini in (False, True):
            implied = [
                (position, difference)
                for site, terminus, is_of_protein, difference in self._fixed
                if with_protein_termini or not is_of_protein
                for position in positions_of(site, sequence)
                if position not in taken and (not terminus or terminus in sites_at(position, sequence))
            ]
            yield spell(sequence, listed + implied) if listed or implied else sequence
        yield spell(sequence, listed)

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
