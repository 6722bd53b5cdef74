"""mzML, indexed or not: its MS2 spectra."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE
from ingest.report import Report
from ingest.spectra import mzml_terms as ms
from ingest.spectra.batches import NEGATIVE_MODE, Floats, Header, known, spectrum_batches
from ingest.spectra.centroids import Centroider
from ingest.spectra.mzml_arrays import peak_arrays
from ingest.spectra.mzml_markup import Markup, attribute, plain, spectra
from ingest.spectra.native_ids import scan_in_native_id, scan_in_title
from ingest.text.xmlstream import Element, elements, local_name

_TERM = re.compile(r'accession="([^"]*)"([^<]*)')  # The accession, and the rest of its tag.
_GROUP_REFERENCE = re.compile(r"<referenceableParamGroupRef\s[^>]*>")


@dataclass
class _Preamble:
    """What the file declares before its spectra."""

    groups: dict[str, str] = field(default_factory=dict)  # Plain markup, by identifier.
    is_ion_trap: dict[str, bool | None] = field(default_factory=dict)  # By instrument configuration.
    instrument: str | None = None

    def expand(self, text: str) -> str:
        """The markup with each parameter group written out where it is referred to."""
        return _GROUP_REFERENCE.sub(self._group, text) if self.groups or "GroupRef" in text else text

    def _group(self, reference: re.Match[str]) -> str:
        name = attribute(reference[0], "ref")
        if name is None or name not in self.groups:
            raise ValueError(f"the parameter group {name!r} is not defined")
        return self.groups[name]


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The usable MS2 spectra, in schema SPECTRA. Other levels are passed over without being decoded."""
    return spectrum_batches(path, report, scans(path, report))


def scans(path: Path, report: Report, is_dia: bool = False) -> Iterator[tuple[Header, Floats, Floats]]:
    """The MS2 scans and, of a DIA run, the MS1 scans too."""
    preamble = _preamble(path)
    report.instrument = preamble.instrument
    multiplexed, met, centroid = 0, dict[str, str](), Centroider()
    for position, markup in enumerate(spectra(path)):
        try:
            description, _, arrays = preamble.expand(markup.text).partition("<binaryDataArrayList")
            first = _first_precursor_only(description)
            terms = dict(reversed(_TERM.findall(first)))  # Of a term given twice, the first counts.
            is_ms2 = _is_ms2(terms)
            if not is_ms2 and not (is_dia and _number(terms, ms.MS_LEVEL) == 1):
                continue
            if ms.NEGATIVE_SCAN in terms:
                report.left_out[NEGATIVE_MODE] += 1
            else:
                multiplexed += description.count("</selectedIon>") > 1
                met.update(terms)
                length = attribute(description, "defaultArrayLength")
                mz, intensity = peak_arrays(Markup(arrays, markup.binaries), length)
                if ms.PROFILE in terms and ms.CENTROID not in terms:
                    mz, intensity = centroid(mz, intensity)
                header = _header(position, first, terms, preamble)
                if is_dia:  # A window's target counts, even without its ends, and not an ion picked in it.
                    header = header._replace(precursor_mz=_number(terms, ms.ISOLATION_TARGET, *ms.PRECURSOR_MZ))
                yield header if is_ms2 else header.as_ms1(), mz, intensity
        except ValueError as error:
            raise UserError(
                f"{path}, spectrum {attribute(markup.text, 'id')!r} (index {position}): {error}. "
                "Convert the raw file to mzML again, as with msconvert --zlib."
            ) from None
    centroid.note(report)
    unread = (attribute(tag, "name") or term for term, tag in met.items() if term not in ms.READ)
    report.account(unread, restated=".*(base peak|observed) m/z|mass resol.*|.*(mass|ion mobility) (spectrum|.* limit)")
    if multiplexed:
        report.warnings.append(f"{multiplexed:,} spectra have several precursors, and keep only the first")


def _first_precursor_only(description: str) -> str:
    text = description.partition("</precursor>")[0]
    before, _, after = text.partition("</selectedIon>")
    return before + after.rpartition("</selectedIon>")[2]


def _is_ms2(terms: dict[str, str]) -> bool:
    level = _number(terms, ms.MS_LEVEL)
    return level == 2 if level else any(term in terms for term in ms.PRECURSOR_MZ)


def _header(position: int, text: str, terms: dict[str, str], preamble: _Preamble) -> Header:
    native_id = attribute(text, "id") or f"index={position}"
    title = _value(terms, ms.TITLE)
    scan = scan_in_native_id(native_id)
    if title and native_id.startswith("index="):  # Converted from a peak list.
        scan = scan_in_title(title)
    filter_string = _filter_string(text, terms)
    is_ion_trap = ms.is_ion_trap(filter_string)
    # The run's default configuration often describes only MS1, so a scan must name its own.
    if is_ion_trap is None and (configuration := attribute(text, "instrumentConfigurationRef")):
        is_ion_trap = preamble.is_ion_trap.get(configuration)
    mobility = _number(terms, *ms.ION_MOBILITY)
    return Header(
        position,
        native_id,
        title,
        scan,
        _number(terms, *ms.PRECURSOR_MZ),
        _charges(text, terms),
        _rt_seconds(terms),
        mobility,
        _number(terms, ms.COLLISION_ENERGY),
        ms.fragmentation(terms, filter_string),
        is_ion_trap,
        next(unit for term, unit in ms.ION_MOBILITY.items() if _number(terms, term)) if mobility else None,
        float(_value(terms, ms.FAIMS_VOLTAGE) or 0) or ms.faims_voltage(filter_string),
        *_isolation_window(terms),
    )


def _isolation_window(terms: dict[str, str]) -> tuple[float | None, float | None]:
    below, above = _number(terms, ms.ISOLATION_OFFSETS[0]) or 0, _number(terms, ms.ISOLATION_OFFSETS[1]) or 0
    target = below + above and _number(terms, ms.ISOLATION_TARGET)
    return (target - below, target + above) if target else (None, None)


def _value(terms: dict[str, str], accession: str) -> str | None:
    return (attribute(terms[accession], "value") or None) if accession in terms else None


def _number(terms: dict[str, str], *accessions: str) -> float | None:
    """The first of these terms to have a known value."""
    for accession in accessions:
        if accession in terms and (number := _number_in(terms[accession], accession)):
            return number
    return None


@lru_cache(maxsize=256)  # Levels, charges and energies repeat.
def _number_in(tag: str, accession: str) -> float | None:
    text = attribute(tag, "value") or "0"
    try:
        return known(float(text.replace(",", ".")))
    except ValueError:
        raise ValueError(f"the value {text[:80]!r} of {accession} is not a number") from None


def _filter_string(text: str, terms: dict[str, str]) -> str:
    if value := _value(terms, ms.FILTER_STRING):
        return value
    before, found, after = text.partition('name="filter string"')  # OpenMS writes it as a userParam.
    return (found and attribute(before.rpartition("<")[2] + after.partition("<")[0], "value")) or ""


def _charges(text: str, terms: dict[str, str]) -> tuple[int, ...]:
    charges = {_number(terms, ms.CHARGE)}
    if charges == {None} and ms.POSSIBLE_CHARGE in terms:
        charges = {_number({term: tag}, ms.POSSIBLE_CHARGE) for term, tag in _TERM.findall(text)}
    stated = sorted(filter(None, charges))
    for charge in stated:
        if charge > MAX_CHARGE or not charge.is_integer():
            raise ValueError(f"the charge {charge:g} is not a whole number up to {MAX_CHARGE}")
    return tuple(map(int, stated))


def _rt_seconds(terms: dict[str, str]) -> float | None:
    if (time := _number(terms, ms.START_TIME)) is None:
        return None
    for name in ("unitAccession", "unitName"):
        if (unit := attribute(terms[ms.START_TIME], name) or "") in ms.SECONDS_IN_UNIT:
            return time * ms.SECONDS_IN_UNIT[unit]
    raise ValueError("the scan start time does not say whether it is in minutes or seconds")


def _preamble(path: Path) -> _Preamble:
    preamble = _Preamble()
    for element in elements(path, "referenceableParamGroup", "instrumentConfiguration", "spectrum"):
        name = local_name(element)
        if name == "spectrum":
            break
        if name == "referenceableParamGroup":
            preamble.groups[element.get("id")] = "".join(map(plain, element))
        else:
            analyzers = sorted(element.iter("{*}analyzer"), key=_order)
            terms = _own_terms(analyzers[-1], preamble) if analyzers else {}  # The last one measures.
            is_trap = not ms.ION_TRAPS.isdisjoint(terms)
            is_known = is_trap or not ms.HIGH_RESOLUTION_ANALYZERS.isdisjoint(terms)
            preamble.is_ion_trap[element.get("id")] = is_trap if is_known else None
            preamble.instrument = preamble.instrument or _model(_own_terms(element, preamble))
    return preamble


def _order(component: Element) -> int:
    order = component.get("order", "")
    return int(order) if order.isdecimal() else 0


def _own_terms(element: Element, preamble: _Preamble) -> dict[str, str]:
    """An element's terms and those of its parameter groups, without its components' terms."""
    text = "".join(plain(child) for child in element.iterchildren("{*}cvParam"))
    for reference in element.iterchildren("{*}referenceableParamGroupRef"):
        text += preamble.groups.get(reference.get("ref"), "")
    return dict(_TERM.findall(text))


def _model(terms: dict[str, str]) -> str | None:
    """A model is a term with no value, unlike a serial number."""
    for accession, tag in terms.items():
        is_model = accession != ms.INSTRUMENT_MODEL and accession not in ms.INSTRUMENT_ATTRIBUTES
        if is_model and not attribute(tag, "value"):
            return attribute(tag, "name")
    return _value(terms, ms.INSTRUMENT_MODEL)
