"""The PSI's mzSpecLib 1.0, as text."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ingest.errors import UserError, located
from ingest.libraries.entries import Entry, entry_batches
from ingest.peptides.notations import canonical
from ingest.schemas import Report
from ingest.spectra import mzml_terms
from ingest.spectra.batches import Floats, known
from ingest.spectra.peaklists import records

_ATTRIBUTE = re.compile(r"(?:\[(\d+)\])?(\w+:\d+)\|(?:\"[^\"]*\"|[^=]*)=(.*)")
_ION = re.compile(r"(.+)/(\d+)(?:\[.*\])?")
_SET, _UNIT, _N_PEAKS, _REPLICATES, _ORIGIN = "MS:1003212", "UO:0000000", "MS:1003059", "MS:1003070", "MS:1003072"
_PROFORMA_ION, _PROFORMA, _PROTEIN, _USI = "MS:1003270", "MS:1003169", "MS:1000885", "MS:1003063"
_TIME, _IRT, _DISSOCIATION = "MS:1000894", "MS:1000896", "MS:1000044"
_PRECURSOR_MZ = ("MS:1003053", "MS:1003208", "MS:1000744")


class Attribute(NamedTuple):
    group: tuple[str, str | None]  # Its section, and its group there.
    accession: str
    value: str


Sections = dict[str, list[Attribute]]


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema LIBRARY_ENTRIES. A spectrum of several analytes, or of none, is left out."""
    return entry_batches(report, _entries(path))


def _entries(path: Path) -> Iterator[tuple[Entry, Floats, Floats]]:
    shared: Sections = {}
    for number, record in enumerate(records(path, lambda text: text.startswith("<Spectrum="))):
        with located(path, record.line):
            sections = _sections(record.texts)
            if number:
                yield _entry(sections, shared, len(record.mz)), record.mz, record.intensity
            else:
                shared = sections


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


def _entry(sections: Sections, shared: Sections, n_peaks: int) -> Entry:
    analytes = [own for name, own in sections.items() if name.startswith("Analyte=")]
    attributes = _inherited("Spectrum", next(iter(sections.values())), shared)
    attributes += _inherited("Analyte", analytes[0], shared) if len(analytes) == 1 else []
    values = {each.accession: each.value for each in attributes}
    if int(values.get(_N_PEAKS, n_peaks)) != n_peaks:
        raise ValueError(f"the spectrum announces {values[_N_PEAKS]} peaks and has {n_peaks}, so it is cut short")
    ion = _ION.fullmatch(values.get(_PROFORMA_ION, ""))
    readings: tuple[str, ...] = ()
    with suppress(UserError):
        readings = (canonical(ion[1] if ion else values.get(_PROFORMA, "")),)
    methods = [each.value.partition("|")[0] for each in attributes if each.accession == _DISSOCIATION]
    return Entry(
        readings,
        int(ion[2] if ion else values.get(mzml_terms.CHARGE, 0)),
        _first_number(values, _PRECURSOR_MZ),
        ";".join(each.value for each in attributes if each.accession == _PROTEIN),
        "decoy" in values.get(_ORIGIN, ""),
        min(max(int(values.get(_REPLICATES, 1)), 1), 10**6),
        _seconds(attributes),
        mzml_terms.fragmentation(methods, ""),
        values.get(_USI),
        float(values[_IRT]) if _IRT in values else None,
        _first_number(values, mzml_terms.ION_MOBILITY),
    )


def _first_number(values: dict[str, str], accessions: tuple[str, ...]) -> float | None:
    return next((known(float(values[each])) for each in accessions if each in values), None)


def _seconds(attributes: list[Attribute]) -> float | None:
    """None for a time with no unit."""
    units = {each.group: each.value.partition("|")[0] for each in attributes if each.accession == _UNIT}
    for each in reversed(attributes):
        if (
            each.accession == _TIME
            and each.group[1]
            and (unit := mzml_terms.SECONDS_IN_UNIT.get(units.get(each.group, "")))
        ):
            return known(float(each.value) * unit)
    return None
