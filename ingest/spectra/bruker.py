"""Bruker's timsTOF folders: a spectrum for each ddaPASEF precursor, summed over the frames that isolated it.

Programs name a precursor in their own ways, and each has a column: `native_id` is msconvert's for its first frame,
with --combineIonMobilitySpectra; `scan` is Bruker's number, which MSFragger reports; `title` is Sage's, from 0.
"""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE
from ingest.report import Report
from ingest.spectra import bruker_calibration as calibration
from ingest.spectra.batches import DIA, NEGATIVE_MODE, NO_PRECURSOR, Floats, Header, check_peak_count, known
from ingest.spectra.isolation import CONVERT, in_child
from ingest.spectra.mobility import INVERSE_MOBILITY

Row = dict[str, Any]

_DDA_PASEF, _DIA_PASEF, _ZSTD = 8, 9, "2"
_OTHER_FRAMES = {0: "MS level 1", 2: "MS/MS without PASEF", _DIA_PASEF: DIA, 10: "prm-PASEF"}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The usable MS2 spectra, in schema SPECTRA."""
    return in_child(_spectra, "timsrust_pyo3", path, report)


def _spectra(path: Path, report: Report) -> Iterator[tuple[Header, Floats, Floats]]:
    from timsrust_pyo3 import Metadata, SpectrumReader

    tables = _tables(path / "analysis.tdf")
    facts = {row["Key"]: str(row["Value"]) for row in tables["GlobalMetadata"]}
    frames, precursors, mz_models, mobility_models = (
        {row["Id"]: row for row in tables[name]}
        for name in ("Frames", "Precursors", "MzCalibration", "TimsCalibration")
    )
    _check_whole(path, frames, facts, report)
    report.instrument = facts.get("InstrumentName")
    kinds = Counter(frame["MsMsType"] for frame in frames.values())
    for kind in sorted(kinds.keys() - {_DDA_PASEF}):
        report.left_out[_OTHER_FRAMES.get(kind, "an unknown kind of frame")] += kinds[kind]
    if not (windows := _first_windows(frames, tables["PasefFrameMsMsInfo"])):
        return
    if facts["TimsCompressionType"] != _ZSTD:
        raise UserError(f"{path} has the compression of early timsTOF software. Convert it, as with {CONVERT}.")
    if n_lost := len(precursors.keys() - windows.keys()):
        report.left_out["a precursor that was never fragmented"] += n_lost
    reader, linear = SpectrumReader(str(path)), Metadata(path / "analysis.tdf")
    if len(reader) != len(windows):
        raise ValueError(f"it has {len(reader):,} spectra of {len(windows):,} precursors")
    start, second = np.sqrt(linear.resolve_mzs([0, 1]))
    in_empty = {row["Precursor"] for row in tables["PasefFrameMsMsInfo"] if not frames[row["Frame"]]["NumPeaks"]}
    n_uncalibrated = 0
    for position, (number, window) in enumerate(sorted(windows.items())):
        frame = frames[window["Frame"]]
        if frame["Polarity"] == "-" or number not in precursors:
            report.left_out[NEGATIVE_MODE if frame["Polarity"] == "-" else NO_PRECURSOR] += 1
            continue
        try:
            spectrum, step = reader.get(position), precursors[number]["ScanNumber"]
        except OSError:
            if number not in in_empty:  # timsrust takes a frame with no peaks for a damaged one.
                raise
            report.left_out["an empty frame among the precursor's"] += 1
            continue
        mz, intensity = np.array(spectrum.mz_values), np.array(spectrum.intensities)
        check_peak_count(len(mz))
        samples = np.round((np.sqrt(mz) - start) / (second - start))
        if samples.max(initial=0) > 1.01 * int(facts["DigitizerNumSamples"]):
            raise ValueError(f"precursor {number} has peaks beyond the measured range")
        if (model := mz_models.get(frame.get("MzCalibration"))) and model["ModelType"] in calibration.MZ_MODELS:
            mz = calibration.mz_of(samples, model, frame)
        else:
            n_uncalibrated += 1
        model = mobility_models.get(frame.get("TimsCalibration"))
        is_known = model and model["ModelType"] == calibration.MOBILITY_MODEL
        mobility = calibration.inverse_mobility(step, model) if model and is_known else spectrum.precursor.im
        yield _header(position, precursors[number], window, frame, known(mobility)), mz, intensity
    if n_uncalibrated:
        report.warnings.append(f"{n_uncalibrated:,} spectra have no known calibration, and may be tens of ppm off")


def is_dia_pasef(path: Path) -> bool:
    """By its first frames. A damaged run is left for `read` to refuse."""
    try:
        with _opened(path / "analysis.tdf") as con:
            return (_DIA_PASEF,) in con.execute("select MsMsType from Frames limit 500").fetchall()
    except sqlite3.Error:
        return False


def _opened(path: Path) -> closing[sqlite3.Connection]:
    # An empty authority, so that a Windows share's name stays part of the path.
    address = f"file://{quote('/' + path.absolute().as_posix().removeprefix('/'))}?immutable=1"
    return closing(sqlite3.connect(address, uri=True))


def _tables(path: Path) -> dict[str, list[Row]]:
    """Those that are needed. One that the file lacks is empty."""
    names = ("GlobalMetadata", "Frames", "Precursors", "PasefFrameMsMsInfo", "MzCalibration", "TimsCalibration")
    with _opened(path) as con:
        is_cut = path.stat().st_size % con.execute("pragma page_size").fetchone()[0]
        if is_cut or con.execute("pragma quick_check(1)").fetchone() != ("ok",):
            raise ValueError("analysis.tdf is malformed")
        present = {name for (name,) in con.execute("select lower(name) from sqlite_master where type = 'table'")}
        con.row_factory = sqlite3.Row
        return {
            name: list(map(dict, con.execute(f"select * from {name}"))) if name.lower() in present else []
            for name in names
        }


def _check_whole(path: Path, frames: dict[int, Row], facts: dict[str, str], report: Report) -> None:
    """Each frame starts with its size in bytes, so the last one shows where the file must end."""
    if not frames:
        raise ValueError("analysis.tdf lists no frames")
    last, binary = max(frame["TimsId"] or 0 for frame in frames.values()), path / "analysis.tdf_bin"
    with binary.open("rb") as file:
        file.seek(last)
        size = int.from_bytes(file.read(4), "little")
    if not size or last + size > binary.stat().st_size:
        raise ValueError("analysis.tdf_bin ends before its last frame")
    if facts.get("ClosedProperly") == "0":
        report.warnings.append("its acquisition did not end properly, so the end of the run may be missing")


def _first_windows(frames: dict[int, Row], windows: list[Row]) -> dict[int, Row]:
    """Each precursor's first isolation, with `merged`: its place among msconvert's spectra, which skip empty frames."""
    by_frame = defaultdict(list)
    for window in sorted(windows, key=lambda window: window["ScanNumBegin"]):
        by_frame[window["Frame"]].append(window)
    if lost := by_frame.keys() - frames.keys():
        raise ValueError(f"frame {min(lost)} is missing")
    first: dict[int, Row] = {}
    merged = 0
    for number, frame in sorted(frames.items()):
        for place, window in enumerate(by_frame[number], merged):
            first.setdefault(window["Precursor"] or 0, window | {"merged": place})
        merged += max(len(by_frame[number]), 1) if frame["NumPeaks"] else 0
    return first


def _header(position: int, precursor: Row, window: Row, frame: Row, mobility: float | None) -> Header:
    centre, reach, charge = window["IsolationMz"], window["IsolationWidth"] / 2, precursor["Charge"] or 0
    steps = f"scanStart={window['ScanNumBegin'] + 1} scanEnd={window['ScanNumEnd']}"
    return Header(
        position,
        f"merged={window['merged']} frame={frame['Id']} {steps}",
        str(position),
        precursor["Id"],
        known(precursor["MonoisotopicMz"]) or known(centre),
        (charge,) if 0 < charge <= MAX_CHARGE else (),
        known(frame["Time"]),
        mobility,
        known(window["CollisionEnergy"]),
        "CID",
        False,
        INVERSE_MOBILITY if mobility else None,
        isolation_low=centre - reach,
        isolation_high=centre + reach,
    )
