"""Thermo's raw files: their MS2 spectra, as msconvert gives them with the vendor's peak picking."""

import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE
from ingest.report import Report
from ingest.spectra.batches import DIA, NEGATIVE_MODE, NO_PRECURSOR, Floats, Header, check_peak_count, known
from ingest.spectra.centroids import Centroider
from ingest.spectra.isolation import in_child
from ingest.spectra.thermo_scans import Event, Reaction, check_sum, read_scans

SRM = "a selected-reaction (SRM) or selected-ion (SIM) scan"
DEPENDENT = "a data-dependent scan among the DIA windows"

_SIM, _SRM = 2, 3
_NO_REACTION = Reaction(0.0, 0.0, 0.0, None, 0.0)
_IS_LOW_RESOLUTION = {0: True, 1: True, 2: True, 3: False, 4: False, 7: False}  # 3 is a TOF, 4 an FTMS, 7 an Astral.
_WIDEST_TARGETED_TH, _FEWEST_WINDOWS = 4.0, 10
# Some firmware states the monoisotopic m/z of another ion. These are msconvert's bounds for a narrow window.
_NARROW_TH, _BELOW_TH, _ABOVE_TH = 4.0, 3.0, 2.5


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The usable MS2 spectra, in schema SPECTRA."""
    return in_child(scans, "opentfraw", path, report)


def scans(path: Path, report: Report, is_dia: bool = False) -> Iterator[tuple[Header, Floats, Floats]]:
    """The MS2 scans or, of a DIA run, the windows and the MS1 scans. To be run in a child."""
    from opentfraw import RawFile

    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        if data[:2] == b"\x1f\x8b":
            raise UserError(f"{path} is a compressed raw file. Unpack it first.")
        check_sum(data)
        raw = RawFile(str(path))
        controller = next((each for each in raw.controllers() if each["is_ms_controller"]), None)
        if controller is None:
            raise UserError(f"{path} holds no mass spectra. Leave it out.")
        instrument, events, trailers = read_scans(data, controller)
    report.instrument = instrument or raw.instrument_model
    if not trailers:
        report.warnings.append("it states no charges or monoisotopic m/z that can be read")
    position, n_multiplexed, centroid, is_tiled = -1, 0, Centroider(), _is_tiled(events)
    for row, event in enumerate(events):
        if event.kind == _SRM or (event.kind == _SIM and event.level == 1):
            report.left_out[SRM] += 1  # msconvert makes chromatograms of them, so they have no position.
            continue
        position += 1
        is_ms1 = is_dia and event.level == 1 and not event.is_negative
        reason = None if is_ms1 else _why_unusable(event, is_tiled)
        if is_dia and not is_ms1 and reason in (None, DIA):
            reason = DEPENDENT if event.is_dependent else None
        if reason:
            report.left_out[reason] += 1
            continue
        n_multiplexed += len({reaction.mz for reaction in event.reactions}) > 1
        scan = raw.scan(raw.first_scan + row)
        mz, intensity = scan["mz"], scan["intensity"]
        if not len(mz):
            mz, intensity = centroid(*_profile(raw, scan["scan_number"], event))
        check_peak_count(len(mz))
        trailer = {name: values[row] for name, values in trailers.items()}
        if is_ms1:
            event = event._replace(reactions=[_NO_REACTION])
        elif is_dia:  # The event describes the window, unless its width is the placeholder of 1.
            trailer |= {"Monoisotopic M/Z:": 0.0} | (
                {"MS2 Isolation Width:": 0.0} if event.reactions[0].width > 1 else {}
            )
        header = _header(position, scan, event, trailer)
        yield header.as_ms1() if is_ms1 else header, mz, intensity
    centroid.note(report)
    if n_multiplexed:
        report.warnings.append(f"{n_multiplexed:,} spectra have several precursors, and keep only the first")


def _is_tiled(events: list[Event]) -> bool:
    """Whether the windows that no survey scan chose lie evenly side by side, as in DIA and not in PRM."""
    windows = sorted(
        {each.reactions[0][:2] for each in events if each.level == 2 and each.reactions and not each.is_dependent}
    )
    if len(windows) < _FEWEST_WINDOWS:
        return False
    centres, widths = np.array(windows).T
    steps = np.diff(centres)
    step = np.median(steps)
    return bool(step < 1.1 * np.median(widths) and np.mean(np.abs(steps - step) < 0.1 * step) > 0.8)


def _why_unusable(event: Event, is_tiled: bool) -> str | None:
    if event.level != 2:
        return f"MS level {event.level}" if 0 < event.level <= 10 else "a neutral-loss or precursor-ion scan"
    if event.is_negative:
        return NEGATIVE_MODE
    if not event.reactions:
        return NO_PRECURSOR
    return DIA if not event.is_dependent and (is_tiled or event.reactions[0].width > _WIDEST_TARGETED_TH) else None


def _profile(raw: Any, number: int, event: Event) -> tuple[Floats, Floats]:
    mz, intensity = raw.profile(number)
    if not len(mz) or event.is_frequency:
        return mz, intensity
    # opentfraw may convert an ion trap's axis with the calibration of another scan.
    chunks = raw.profile_chunks(number)
    counts = chunks["n_points"].astype(int)
    bins = np.arange(len(mz)) + np.repeat(chunks["first_bin"] - (np.cumsum(counts) - counts), counts)
    return chunks["first_value"] + bins * chunks["step"], intensity


def _header(position: int, scan: dict[str, Any], event: Event, trailer: dict[str, float]) -> Header:
    first, charge = event.reactions[0], int(trailer.get("Charge State:", 0))
    width = known(trailer.get("MS2 Isolation Width:")) or known(first.width) or 0.0
    below, above = (_BELOW_TH, _ABOVE_TH) if width <= _NARROW_TH else (width / 2, width / 2)
    monoisotopic = trailer.get("Monoisotopic M/Z:", 0.0)
    return Header(
        position,
        f"controllerType=0 controllerNumber=1 scan={scan['scan_number']}",
        scan=scan["scan_number"],
        precursor_mz=known(monoisotopic if -below <= monoisotopic - first.mz <= above else first.mz),
        charges=(charge,) if 0 < charge <= MAX_CHARGE else (),
        rt_seconds=known(60 * scan["retention_time"]),
        # An electron reaction stores its time in place of an energy.
        collision_energy=next((known(each.energy) for each in event.reactions if each.method in ("CID", "HCD")), None),
        fragmentation=_fragmentation(event),
        is_ion_trap=_IS_LOW_RESOLUTION.get(event.analyzer),
        faims_cv=trailer.get("FAIMS CV:") or None if trailer.get("FAIMS Voltage On:", True) else None,
        isolation_low=first.mz + first.offset - width / 2 if width else None,
        isolation_high=first.mz + first.offset + width / 2 if width else None,
    )


def _fragmentation(event: Event) -> str | None:
    methods = [reaction.method for reaction in event.reactions]
    if "ETD" not in methods:
        return methods[0]
    return "EThcD" if "HCD" in methods else "ETciD" if "CID" in methods or event.is_supplemented else "ETD"
