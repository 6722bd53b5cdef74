"""BiblioSpec's blib, a SQLite file."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.libraries.entries import Entry, entry_batches
from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import sequence_fault, spell
from ingest.schemas import Report
from ingest.spectra.batches import Floats, check_peak_count, known
from ingest.spectra.mzml_arrays import inflate

_PROTEINS = "select RefSpectraId, accession from RefSpectraProteins join Proteins on Proteins.id = ProteinId"


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema LIBRARY_ENTRIES."""
    return entry_batches(report, _entries(path))


def _entries(path: Path) -> Iterator[tuple[Entry, Floats, Floats]]:
    record = "its tables"
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as con:
            con.row_factory = sqlite3.Row
            tables = {name.lower() for (name,) in con.execute("select name from sqlite_master where type = 'table'")}
            if not {"refspectra", "refspectrapeaks", "modifications"} <= tables:
                raise UserError(f"{path} is a SQLite file, but no blib library.")
            masses, proteins = defaultdict(list), defaultdict(list)
            for key, position, mass in con.execute("select RefSpectraID, position, mass from Modifications"):
                masses[key].append((int(position), Mass.written(str(float(mass)), is_padded=True)))
            for key, accession in con.execute(_PROTEINS) if {"proteins", "refspectraproteins"} <= tables else []:
                proteins[key].append(str(accession))
            for row in con.execute("select * from RefSpectraPeaks join RefSpectra on RefSpectra.id = RefSpectraID"):
                record = f"spectrum {row['id']}"
                entry = _entry(
                    dict(zip(map(str.lower, row.keys()), row, strict=True)), masses[row["id"]], proteins[row["id"]]
                )
                yield (
                    entry,
                    _array(row["peakMZ"], row["numPeaks"], "<f8"),
                    _array(row["peakIntensity"], row["numPeaks"], "<f4"),
                )
    except (sqlite3.Error, ValueError, TypeError, LookupError, OverflowError) as error:
        raise UserError(
            f"{path}, in {record}: {error}. Copy the library again, and unpack it if it is gzipped."
        ) from error


def _entry(row: dict[str, Any], masses: list[tuple[int, Mass]], proteins: list[str]) -> Entry:
    sequence, minutes = row["peptideseq"] or "", known(row.get("retentiontime"))
    readings: tuple[str, ...] = ()
    with suppress(UserError):
        readings = () if sequence_fault(sequence) else (spell(sequence, masses),)
    return Entry(
        readings,
        int(row["precursorcharge"]),
        known(row["precursormz"]),
        ";".join(proteins),
        n_replicates=min(max(int(row.get("copies") or 1), 1), 10**6),
        rt_seconds=minutes and minutes * 60,
        ion_mobility=known(row.get("ionmobility")) if row.get("ionmobilitytype") in (1, 2) else None,
    )


def _array(blob: bytes, n_peaks: int, kind: str) -> Floats:
    """It is compressed only where that made it smaller."""
    check_peak_count(n_peaks)
    values = np.frombuffer(blob if len(blob) == n_peaks * np.dtype(kind).itemsize else inflate(blob), kind)
    if len(values) != n_peaks:
        raise ValueError(f"it announces {n_peaks} peaks and has {len(values)}")
    return values
