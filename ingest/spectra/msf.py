"""The spectra inside Proteome Discoverer's .msf and .pdResult: each is a zipped XML document."""

import io
import sqlite3
import zlib
from collections.abc import Iterator
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np
import pyarrow as pa
from lxml import etree

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE, MAX_RECORD_BYTES
from ingest.report import Report
from ingest.results.msf import one_row, query_of
from ingest.results.msf_layouts import Columns, has_psm_tables, has_rows, spectrum_headers, stage
from ingest.spectra.batches import NEGATIVE_MODE, PROFILE, Floats, Header, check_peak_count, known, spectrum_batches
from ingest.spectra.mobility import unit_of
from ingest.text.containers import open_sqlite

_FRAGMENTATIONS = {name: name for name in ("HCD", "CID", "ETD", "EThcD", "ECD", "UVPD")}
_FRAGMENTATIONS |= {"ETD HCD": "EThcD", "CID ETD": "ETciD"}
_IS_ION_TRAP = {"IonTrap": True, "FourierTransform": False, "TimeOfFlight": False}
_EVENT_READ = {
    *("ActivationTypes", "ActivationEnergies", "IsolationMass", "IsolationWidth", "IsolationOffset", "MassAnalyzer"),
    *("MSOrder", "Polarity", "CompensationVoltage"),
}


def read(path: Path, report: Report, run: str) -> Iterator[pa.RecordBatch]:
    """The run's usable MS2 spectra, in schema SPECTRA. Of the newer layout, only those that have a hit."""
    return spectrum_batches(path, report, _spectra(path, report, run))


def _spectra(path: Path, report: Report, run: str) -> Iterator[tuple[Header, Floats, Floats]]:
    seen: set[object] = set()
    keys: set[str] = set()
    with open_sqlite(path) as con:
        for row, archive in _stored(con, path, run):
            with one_row(report, f"SpectrumID {row['spectrum']}"):
                # A scan is stored again for each charge that was tried, and by each node that filters its peaks.
                query = query_of(row)
                if (query.scan, query.title) in seen:
                    continue
                root = _document(archive)
                seen.add((query.scan, query.title))
                keys.update(str(each.tag) for each in root.iterfind("ScanEvent/*"))
                report.instrument = report.instrument or root.findtext("Header/InstrumentName") or None
                peaks = root.findall("PeakCentroids/Peak")
                check_peak_count(len(peaks))
                if reason := _why_unusable(root, bool(peaks)):
                    report.left_out[reason] += 1
                    continue
                mz, intensity = (np.array([float(peak.attrib[axis]) for peak in peaks]) for axis in "XY")
                yield _header(len(seen) - 1, row, root), mz, intensity
    if not seen and not report.first_oddity:
        raise UserError(
            f"{path} holds no spectra of {run or 'its run'}. Add the spectrum file, as mzML or MGF, to the command, "
            "or pass --identifications-only."
        )
    report.account(keys - _EVENT_READ)


def _stored(con: sqlite3.Connection, path: Path, run: str) -> Iterator[tuple[sqlite3.Row, bytes]]:
    """The archives are fetched after sorting, so that only their keys are sorted."""
    if not has_rows(con, table := "MassSpectrumItems" if has_psm_tables(con) else "Spectra"):
        return
    if table == "Spectra":
        listing = f"""
            select header.*, Spectra.rowid as place
            from ({spectrum_headers(con)}) as header join Spectra on UniqueSpectrumID = peaks_id
        """
    else:
        stage(con, path)
        info = Columns(con, "MSnSpectrumInfo", "info")
        listing = f"""
            select distinct
                hit.spectrum, hit.run, hit.number, hit.minutes, coalesce({info("massovercharge")}, hit.mz) as mz,
                coalesce({info("charge")}, hit.charge) as charge, hit.voltage, hit.mobility, item.rowid as place
            from kb_hits as hit
            join MSnSpectrumInfo as info on info.WorkflowID = hit.workflow and info.SpectrumID = hit.spectrum
            join MassSpectrumItems as item on item.WorkflowID = hit.workflow and item.ID = hit.spectrum
        """
    for row in con.execute(f"select * from ({listing}) where coalesce(run, '') = ? order by number, spectrum", [run]):
        if archive := con.execute(f"select Spectrum from {table} where rowid = ?", [row["place"]]).fetchone()[0]:
            yield row, archive


def _document(archive: bytes) -> etree._Element:
    try:
        with ZipFile(io.BytesIO(archive)) as zipped, zipped.open(zipped.infolist()[0]) as member:
            text = member.read(MAX_RECORD_BYTES)
        return etree.fromstring(text, etree.XMLParser(resolve_entities=False, no_network=True))
    except (BadZipFile, zlib.error, EOFError, RuntimeError, etree.XMLSyntaxError) as error:
        raise ValueError(f"its peaks are damaged ({error})") from None


def _why_unusable(root: etree._Element, has_centroids: bool) -> str | None:
    if root.findtext("ScanEvent/MSOrder") in ("MS1", "MS3", "MS4"):
        return "another MS level than 2"
    if root.findtext("ScanEvent/Polarity") == "Negative":
        return NEGATIVE_MODE
    return PROFILE if not has_centroids and root.find("ProfilePoints/*") is not None else None


def _header(position: int, row: sqlite3.Row, root: etree._Element) -> Header:
    """The scan event under `PrecursorInfo` is the survey scan's, and is not read."""
    query, charge = query_of(row), int(row["charge"] or 0)
    target, width, offset, voltage = (
        float(root.findtext(f"ScanEvent/{name}") or 0)
        for name in ("IsolationMass", "IsolationWidth", "IsolationOffset", "CompensationVoltage")
    )
    has_window = known(target) and known(width)
    energies = [float(each.text or 0) for each in root.iterfind("ScanEvent/ActivationEnergies/*")]
    return Header(
        position,
        f"scan={query.scan}" if query.scan else f"index={position}",
        query.title,
        query.scan,
        query.observed_mz,
        (charge,) if 0 < abs(charge) <= MAX_CHARGE else (),
        query.rt_seconds,
        query.ion_mobility,
        known(energies[0]) if len(energies) == 1 else None,
        _FRAGMENTATIONS.get(" ".join(sorted(root.findtext("ScanEvent/ActivationTypes", "").split()))),
        _IS_ION_TRAP.get(root.findtext("ScanEvent/MassAnalyzer", "")),
        unit_of(query.ion_mobility),
        query.faims_cv or (voltage if known(abs(voltage)) else None),
        target + offset - width / 2 if has_window else None,
        target + offset + width / 2 if has_window else None,
    )
