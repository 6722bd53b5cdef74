"""The PSI's mzSpecLib 1.0, as text."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ingest.errors import located
from ingest.libraries.entries import NO_PEPTIDE, Entry, Group
from ingest.peptides.notations import written
from ingest.report import Report
from ingest.spectra import mzml_terms
from ingest.spectra.batches import Floats, in_groups, known
from ingest.spectra.peaklists import records
from ingest.text.vocabularies import term_name

_ATTRIBUTE = re.compile(r"(?:\[(\d+)\])?(\w+:\d+)\|(?:\"[^\"]*\"|[^=]*)=(.*)")
_ION = re.compile(r"(.+)/(\d+)(?:\[.*\])?")
_SET, _UNIT, _N_PEAKS, _REPLICATES, _ORIGIN = "MS:1003212", "UO:0000000", "MS:1003059", "MS:1003070", "MS:1003072"
_PROFORMA_ION, _PROFORMA, _PROTEIN, _USI = "MS:1003270", "MS:1003169", "MS:1000885", "MS:1003063"
_TIME, _IRT, _DISSOCIATION = "MS:1000894", "MS:1000896", "MS:1000044"
_PRECURSOR_MZ = ("MS:1003053", "MS:1003208", "MS:1000744")
_READ = {
    *(
        _SET,
        _UNIT,
        _N_PEAKS,
        _REPLICATES,
        _ORIGIN,
        _PROFORMA_ION,
        _PROFORMA,
        _PROTEIN,
        _USI,
        _TIME,
        _IRT,
        _DISSOCIATION,
    ),
    *(*_PRECURSOR_MZ, *mzml_terms.ION_MOBILITY, mzml_terms.CHARGE),
}
_RESTATED = "(theoretical|molecular|adduct ion|experimental.*|delta|average) .*(mass|m/z)"


class Attribute(NamedTuple):
    group: tuple[str, str | None]  # Its section, and its group there.
    accession: str
    value: str


Sections = dict[str, list[Attribute]]


def read(path: Path, report: Report) -> Iterator[Group]:
    """A spectrum of several analytes, or of none, is left out."""
    return in_groups(_entries(path, report))


def _entries(path: Path, report: Report) -> Iterator[tuple[Entry, Floats, Floats]]:
    shared: Sections = {}
    met: set[str] = set()
    for number, record in enumerate(records(path, lambda text: text.startswith("<Spectrum="))):
        sections = _sections(record.texts)
        if not number:
            shared = sections
            continue
        met.update(each.accession for own in sections.values() for each in own)
        with located(path, record.line):
            announced = [each.value for each in next(iter(sections.values())) if each.accession == _N_PEAKS]
            if announced and int(announced[0]) != len(record.mz):
                raise ValueError(
                    f"the spectrum announces {announced[0]} peaks and has {len(record.mz)}, so it is cut short"
                )
        with report.one_record(path, record.line):
            yield entry(sections, shared), record.mz, record.intensity
    account(met, report)


def account(met: set[str], report: Report) -> None:
    report.account(map(term_name, met - _READ), restated=_RESTATED)


def _sections(texts: list[str]) -> Sections:
    sections: Sections = {}
    name = ""
    for text in texts:
        if text.startswith("<"):
            name = text.strip("<>")
            sections[name] = []
        elif found := _ATTRIBUTE.fullmatch(text):
            sections.setdefault(name, []).append(Attribute((name, found[1]), found[2], found[3].strip().strip('"')))
    return sections


def _inherited(kind: str, own: list[Attribute], shared: Sections) -> list[Attribute]:
    """A section's own attributes come last, and so count."""
    names = ["all", *(each.value for each in own if each.accession == _SET)]
    return [each for name in names for each in shared.get(f"AttributeSet {kind}={name}", [])] + own


def entry(sections: Sections, shared: Sections) -> Entry:
    analytes = [own for name, own in sections.items() if name.startswith("Analyte=")]
    attributes = _inherited("Spectrum", next(iter(sections.values())), shared)
    attributes += _inherited("Analyte", analytes[0], shared) if len(analytes) == 1 else []
    values = {each.accession: each.value for each in attributes}
    ion = _ION.fullmatch(values.get(_PROFORMA_ION, ""))
    spelled = ion[1] if ion else values.get(_PROFORMA)
    methods = [each.value.partition("|")[0] for each in attributes if each.accession == _DISSOCIATION]
    seconds, bare_time = _times(attributes)
    return Entry(
        written(spelled) if spelled else NO_PEPTIDE,
        int(ion[2] if ion else values.get(mzml_terms.CHARGE, 0)),
        _first_number(values, _PRECURSOR_MZ),
        ";".join(each.value.partition(" ")[0] for each in attributes if each.accession == _PROTEIN),
        "decoy" in values.get(_ORIGIN, ""),
        int(values.get(_REPLICATES, 1)),
        seconds,
        mzml_terms.fragmentation(methods, ""),
        values.get(_USI),
        float(values[_IRT]) if _IRT in values else bare_time,
        _first_number(values, mzml_terms.ION_MOBILITY),
        next((unit for term, unit in mzml_terms.ION_MOBILITY.items() if term in values), None),
    )


def _first_number(values: dict[str, str], accessions: Iterable[str]) -> float | None:
    return next((known(float(values[each])) for each in accessions if each in values), None)


def _times(attributes: list[Attribute]) -> tuple[float | None, float | None]:
    """The time in seconds, or else one that has no unit."""
    units = {each.group: each.value.partition("|")[0] for each in attributes if each.accession == _UNIT}
    times = [each for each in reversed(attributes) if each.accession == _TIME]
    for each in times:
        if each.group[1] and (unit := mzml_terms.SECONDS_IN_UNIT.get(units.get(each.group, ""))):
            return known(float(each.value) * unit), None
    return None, (float(times[0].value) or None) if times else None
