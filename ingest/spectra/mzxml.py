"""mzXML 2 and 3, in which a scan may hold those that came of it."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import located
from ingest.limits import MAX_CHARGE
from ingest.report import Report
from ingest.spectra import mzml_terms
from ingest.spectra.batches import Floats, Header, check_peak_count, known, spectrum_batches
from ingest.spectra.centroids import Centroider
from ingest.spectra.mzml_arrays import from_base64, inflate
from ingest.spectra.native_ids import scan_number
from ingest.text.xmlstream import Element, Fields, elements, local_name

_DURATION = re.compile(r"PT?(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.eE+-]+)S)?")
_METHODS = {"CID": "CID", "HCD": "HCD", "ETD": "ETD", "ECD": "ECD", "ETD+SA": "ETciD", "ETHCD": "EThcD"}
_READ = (
    "peaks(@.*)?|precursorMz(@(precursorCharge|possibleCharges|activationMethod|windowWideness))?|scan@(num|msLevel|"
    "centroided|peaksCount|polarity|filterLine|retentionTime|collisionEnergy|msInstrumentID|compensationVoltage)"
)
_IS_PROFILE = {"0": True, "false": True, "1": False, "true": False}
_TYPES = {"32": ">f4", "64": ">f8"}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The usable MS2 spectra, in schema SPECTRA."""
    return spectrum_batches(path, report, scans(path, report))


def scans(path: Path, report: Report, is_dia: bool = False) -> Iterator[tuple[Header, Floats, Floats]]:
    """The MS2 scans and, of a DIA run, the MS1 scans too."""
    ion_traps: dict[str | None, bool] = {}
    position, fields, centroid, is_profile = -1, Fields(), Centroider(), False
    for element in elements(path, "msInstrument", "dataProcessing", "scan"):
        if local_name(element) == "msInstrument":
            facts = {local_name(each): each.get("value", "") for each in element}
            report.instrument = report.instrument or facts.get("msModel", "").replace("unknown", "") or None
            if key := element.get("msInstrumentID") or element.get("id"):
                ion_traps[key] = "ion trap" in facts.get("msMassAnalyzer", "").lower()
        elif local_name(element) == "dataProcessing":  # It speaks for the scans that are silent.
            is_profile = _IS_PROFILE.get(element.get("centroided"), is_profile)
        elif element.getparent() is None or local_name(element.getparent()) != "scan":
            for scan in element.iter("{*}scan"):
                position += 1
                if (level := scan.get("msLevel")) == "2" or (is_dia and level == "1" and scan.get("polarity") != "-"):
                    fields.add(scan)
                    with located(path, scan.sourceline):
                        peaks = _peaks(scan)
                        if _IS_PROFILE.get(scan.get("centroided"), is_profile):
                            peaks = centroid(*peaks)
                        header = _header(position, scan, ion_traps)
                        yield header if level == "2" else header.as_ms1(), *peaks
    centroid.note(report)
    report.account(fields.other_than(_READ), restated=".*@(low|high|start|end|basePeak)Mz")


def _header(position: int, scan: Element, ion_traps: dict[str | None, bool]) -> Header:
    precursor, number, filter_line = (
        scan.find("{*}precursorMz"),
        scan_number(scan.get("num")),
        scan.get("filterLine", ""),
    )
    own = {} if precursor is None else precursor.attrib
    listed = (own.get("precursorCharge") or own.get("possibleCharges") or "0").split(",")
    sign, duration = -1 if scan.get("polarity") == "-" else 1, _DURATION.fullmatch(scan.get("retentionTime", ""))
    seconds = (
        sum(float(part or 0) * unit for part, unit in zip(duration.groups(), (3600, 60, 1), strict=True))
        if duration
        else None
    )
    is_ion_trap = mzml_terms.is_ion_trap(filter_line)
    mz, width = known(float(scan.findtext("{*}precursorMz") or 0)), known(float(own.get("windowWideness") or 0))
    return Header(
        position,
        f"scan={number}" if number else f"index={position}",
        scan=number,
        precursor_mz=mz,
        charges=tuple(sign * abs(z) for z in map(int, listed) if 0 < abs(z) <= MAX_CHARGE),
        rt_seconds=known(seconds),
        collision_energy=known(float(scan.get("collisionEnergy") or 0)),
        fragmentation=mzml_terms.fragmentation((), filter_line)
        or _METHODS.get(own.get("activationMethod", "").upper()),
        is_ion_trap=ion_traps.get(scan.get("msInstrumentID")) or None if is_ion_trap is None else is_ion_trap,
        faims_cv=float(scan.get("compensationVoltage") or 0) or mzml_terms.faims_voltage(filter_line),
        isolation_low=mz - width / 2 if mz and width else None,
        isolation_high=mz + width / 2 if mz and width else None,
    )


def _peaks(scan: Element) -> tuple[Floats, Floats]:
    peaks = scan.find("{*}peaks")
    if peaks is None or scan.get("peaksCount") == "0":
        return np.empty(0), np.empty(0)
    if (layout := peaks.get("contentType") or peaks.get("pairOrder", "m/z-int")) != "m/z-int":
        raise ValueError(f"its peaks are laid out as {layout!r}, and not as pairs. Convert the file to mzML")
    data = from_base64((peaks.text or "").strip().encode())
    data = inflate(data) if peaks.get("compressionType") == "zlib" else data
    values = np.frombuffer(data, _TYPES[peaks.get("precision", "32")])
    check_peak_count(len(values) // 2)
    if len(values) != 2 * int(scan.get("peaksCount", len(values) // 2)):
        raise ValueError(f"the scan announces {scan.get('peaksCount')} peaks and holds {len(values) / 2:g}")
    return values[0::2], values[1::2]
