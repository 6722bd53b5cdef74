"""The PSI's mzSpecLib 1.0, as JSON."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ingest.errors import FAULTS, UserError, cause_of
from ingest.libraries import mzspeclib
from ingest.libraries.entries import Entry, Group, StatedIon
from ingest.libraries.jsonstream import members
from ingest.libraries.mzspeclib import Attribute, Sections
from ingest.libraries.stated_ions import ion_of_label
from ingest.report import Report
from ingest.spectra.batches import Floats, check_peak_count, in_groups
from ingest.text.spool import spooling

_SETS = {"spectrum_attribute_sets": "Spectrum", "analyte_attribute_sets": "Analyte"}
_FAULTS = (*FAULTS, AttributeError)  # A value may be of any type.
_BYTES_A_PEAK, _BYTES_AN_ATTRIBUTE = 100, 300


def read(path: Path, report: Report) -> Iterator[Group]:
    return in_groups(_entries(path, report))


def _entries(path: Path, report: Report) -> Iterator[tuple[Entry, Floats, Floats]]:
    """The spectra wait in a spool, since the attribute sets that they inherit may follow them."""
    shared: Sections = {}
    met: set[str] = set()
    with spooling(None) as spool:
        number = 0
        for key, value in members(path, itemized="spectra"):
            try:
                if key == "spectra":
                    number += 1
                    sections, (mz, intensity, ions) = _sections(value), _peaks(value)
                    own = [each.accession for attributes in sections.values() for each in attributes]
                    met.update(own)
                    size = _BYTES_A_PEAK * len(mz) + _BYTES_AN_ATTRIBUTE * len(own)
                    spool.add((number, sections, mz, intensity, ions), size)
                elif key in _SETS:
                    named = {f"AttributeSet {_SETS[key]}={name}": own for name, own in value.items()}
                    shared |= {name: _attributes(name, own) for name, own in named.items()}
            except _FAULTS as error:
                if key != "spectra":
                    raise UserError(f"{path}: its {key} cannot be read. Export the file again.") from error
                report.odd_record(f"spectrum {number}", cause_of(error))
        for number, sections, mz, intensity, ions in spool.drain():
            try:
                yield mzspeclib.entry(sections, shared)._replace(ions=ions), mz, intensity
            except FAULTS as error:
                report.odd_record(f"spectrum {number}", cause_of(error))
    mzspeclib.account(met, report)


def _sections(spectrum: dict[str, Any]) -> Sections:
    parts = {"Spectrum": spectrum}
    for kind in ("Analyte", "Interpretation"):
        own = spectrum.get(f"{kind.lower()}s") or {}
        parts |= {f"{kind}={n}": part for n, part in enumerate(own.values() if isinstance(own, dict) else own)}
    return {name: _attributes(name, part.get("attributes", [])) for name, part in parts.items()}


def _attributes(section: str, listed: list[dict[str, Any]]) -> list[Attribute]:
    """With their values as the text format spells them."""
    return [
        Attribute(
            (section, str(each["cv_param_group"]) if "cv_param_group" in each else None),
            str(each["accession"]),
            (f"{each['value_accession']}|" if "value_accession" in each else "") + str(each["value"]).strip('"'),
        )
        for each in listed
        if each.get("value") is not None
    ]


def _peaks(spectrum: dict[str, Any]) -> tuple[Floats, Floats, tuple[StatedIon, ...]]:
    mz, intensity = (np.fromiter(spectrum.get(name, ()), float) for name in ("mzs", "intensities"))
    check_peak_count(len(mz))
    if len(mz) != len(intensity):
        raise ValueError(f"it has {len(mz)} m/z values and {len(intensity)} intensities")
    labels = spectrum.get("peak_annotations") or ()
    ions = map(_ion, labels if len(labels) == len(mz) else ())
    return mz, intensity, tuple(StatedIon(at, *ion) for at, ion in zip(mz.tolist(), ions, strict=False) if ion)


def _ion(label: Any) -> tuple[str, int, int, float] | None:
    """Of a peak's first annotation, which is mzPAF as text or as an object."""
    first = label[0] if label and isinstance(label, list) else label
    if isinstance(first, dict) and not (first.get("isotope") or first.get("adducts")):
        molecule = first.get("molecule_description") or {}
        losses = "".join(map(str, first.get("neutral_losses") or ()))
        first = f"{molecule.get('series')}{molecule.get('position')}{losses}^{first.get('charge', 1)}"
    return ion_of_label(first.partition("/")[0]) if isinstance(first, str) else None
