"""BiblioSpec's blib, a SQLite file."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ingest.errors import FAULTS, UserError, cause_of
from ingest.libraries.entries import NO_PEPTIDE, Entry, Group
from ingest.peptides.naming import Mass
from ingest.peptides.notations import written
from ingest.peptides.written import Way, Written
from ingest.report import Report
from ingest.spectra.batches import Floats, check_peak_count, in_groups, known
from ingest.spectra.mobility import DRIFT_TIME, INVERSE_MOBILITY
from ingest.spectra.mzml_arrays import inflate
from ingest.text.containers import open_sqlite, sqlite_tables

_READ = {
    *("id", "refspectraid", "peakmz", "peakintensity", "numpeaks", "peptideseq", "peptidemodseq", "precursormz"),
    *(
        "precursorcharge",
        "copies",
        "retentiontime",
        "ionmobility",
        "ionmobilityvalue",
        "ionmobilitytype",
        "drifttimemsec",
    ),
}
_LISTED = "the table Modifications, which peptideModSeq contradicts"
_SPELLED = "peptideModSeq, which the table Modifications contradicts"
_UNITS = {1: DRIFT_TIME, 2: INVERSE_MOBILITY}
_MODIFICATIONS = "select RefSpectraID, position, mass from Modifications"
_PROTEINS = "select RefSpectraId, accession from RefSpectraProteins join Proteins on Proteins.id = ProteinId"


def read(path: Path, report: Report) -> Iterator[Group]:
    return in_groups(_entries(path, report))


def _entries(path: Path, report: Report) -> Iterator[tuple[Entry, Floats, Floats]]:
    with open_sqlite(path) as con:
        tables, masses, proteins = set(sqlite_tables(con)), defaultdict(list), defaultdict(list)
        for key, *listed in con.execute(_MODIFICATIONS) if "modifications" in tables else []:
            masses[key].append(listed)
        for key, accession in con.execute(_PROTEINS) if {"proteins", "refspectraproteins"} <= tables else []:
            proteins[key].append(str(accession))
        rows = con.execute("select * from RefSpectra left join RefSpectraPeaks on RefSpectra.id = RefSpectraID")
        names = [name.lower() for name, *_ in rows.description]
        filled: set[str] = set()
        for row in rows:
            own = {name: value for name, value in zip(names, row, strict=True) if value}
            filled.update(own)
            try:
                peaks = [
                    _array(row[name], row["numPeaks"], kind)
                    for name, kind in (("peakMZ", "<f8"), ("peakIntensity", "<f4"))
                ]
                yield _entry(own, masses[row["id"]], proteins[row["id"]]), peaks[0], peaks[1]
            except FAULTS as error:
                report.odd_record(f"spectrum {row['id']}", cause_of(error))
    report.account(set(names) - filled - _READ, restated=".*")
    report.account(filled - _READ, restated="(start|end)time|.*highenergy.*")


def _entry(row: dict[str, Any], masses: list[list[Any]], proteins: list[str]) -> Entry:
    minutes, unit = known(row.get("retentiontime")), _UNITS.get(row.get("ionmobilitytype", 0))
    mobility = row.get("ionmobility") or row.get("ionmobilityvalue") if unit else None
    if drift_time := row.get("drifttimemsec"):
        mobility, unit = drift_time, DRIFT_TIME
    return Entry(
        _peptide(row["peptideseq"], row.get("peptidemodseq"), masses) if "peptideseq" in row else NO_PEPTIDE,
        int(row.get("precursorcharge", 0)),
        known(row.get("precursormz")),
        ";".join(proteins),
        n_replicates=int(row.get("copies", 1)),
        rt_seconds=minutes and minutes * 60,
        ion_mobility=known(mobility),
        ion_mobility_unit=unit,
    )


def _peptide(sequence: str, spelled: str | None, masses: list[list[Any]]) -> Written:
    """The table has the exact masses, and the modified sequence often rounds them. Writers may misplace them."""
    listed = [(int(position), Mass.written(str(float(mass)), is_padded=True)) for position, mass in masses]
    try:
        other = written(spelled or sequence)
    except UserError:
        other = NO_PEPTIDE
    if other.sequence != sequence or not spelled:
        return Written.of(sequence, listed)
    placed = [
        (at, next((exact for _, exact in listed if mass.allows(exact.value)), mass))
        for at, mass in other.ways[0].modifications
    ]
    if any(not 0 <= at <= len(sequence) + 1 for at, _ in listed):
        return Written.of(sequence, placed)
    if Counter(placed) == Counter(listed):
        return Written.of(sequence, listed)
    if len(placed) != len(listed):
        return Written.of(sequence, listed).or_else(_SPELLED, placed)
    return Written(sequence, (Way(tuple(listed), _LISTED), Way(tuple(placed), _SPELLED)))


def _array(blob: bytes | None, n_peaks: int, kind: str) -> Floats:
    """It is compressed only where that made it smaller."""
    if blob is None:
        return np.empty(0)
    check_peak_count(n_peaks)
    values = np.frombuffer(blob if len(blob) == n_peaks * np.dtype(kind).itemsize else inflate(blob), kind)
    if len(values) != n_peaks:
        raise ValueError(f"it announces {n_peaks} peaks and has {len(values)}")
    return values
