"""BiblioSpec's blib, schema version 10: a non-redundant library, as Skyline reads it."""

import logging
import re
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.spectra.mobility import DRIFT_TIME, INVERSE_MOBILITY, unit_of
from kb.export.notation import mass_notation, residue_masses
from kb.names import counted
from kb.spectra.arrays import Peaks

log = logging.getLogger(__name__)

_KEY = "id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL"
_MOBILITY = (
    "ionMobility REAL, collisionalCrossSectionSqA REAL, ionMobilityHighEnergyOffset REAL, ionMobilityType TINYINT"
)
_TIMES = "retentionTime REAL, startTime REAL, endTime REAL"
_TABLES = {
    "LibInfo": "libLSID TEXT, createTime TEXT, numSpecs INTEGER, majorVersion INTEGER, minorVersion INTEGER",
    "RefSpectra": f"""
        {_KEY}, peptideSeq VARCHAR(150), precursorMZ REAL, precursorCharge INTEGER, peptideModSeq VARCHAR(200),
        prevAA CHAR(1), nextAA CHAR(1), copies INTEGER, numPeaks INTEGER, {_MOBILITY}, {_TIMES}, totalIonCurrent REAL,
        moleculeName VARCHAR(128), chemicalFormula VARCHAR(128), precursorAdduct VARCHAR(128), inchiKey VARCHAR(128),
        otherKeys VARCHAR(128), fileID INTEGER, SpecIDinFile VARCHAR(256), score REAL, scoreType TINYINT
    """,
    "Modifications": f"{_KEY}, RefSpectraID INTEGER, position INTEGER, mass REAL",
    "RefSpectraPeaks": "RefSpectraID INTEGER, peakMZ BLOB, peakIntensity BLOB",
    "Proteins": f"{_KEY}, accession VARCHAR(200)",
    "RefSpectraProteins": "RefSpectraId INTEGER NOT NULL, ProteinId INTEGER NOT NULL",
    "RefSpectraPeakAnnotations": f"""
        {_KEY}, RefSpectraID INTEGER NOT NULL, peakIndex INTEGER NOT NULL, name VARCHAR(256), formula VARCHAR(256),
        inchiKey VARCHAR(256), otherKeys VARCHAR(256), charge INTEGER, adduct VARCHAR(256), comment VARCHAR(256),
        mzTheoretical REAL NOT NULL, mzObserved REAL NOT NULL
    """,
    "SpectrumSourceFiles": f"{_KEY}, fileName VARCHAR(512), idFileName VARCHAR(512), cutoffScore REAL",
    "ScoreTypes": "id INTEGER PRIMARY KEY, scoreType VARCHAR(128), probabilityType VARCHAR(128)",
    "IonMobilityTypes": "id INTEGER PRIMARY KEY, ionMobilityType VARCHAR(128)",
    "RetentionTimes": f"""
        RefSpectraID INTEGER, RedundantRefSpectraID INTEGER, SpectrumSourceID INTEGER, {_MOBILITY}, {_TIMES},
        score REAL, bestSpectrum INTEGER
    """,
}
_UNKNOWN, _Q_VALUE = 0, 19
_SCORE_TYPES = [
    (_UNKNOWN, "UNKNOWN", "NOT_A_PROBABILITY_VALUE"),
    (_Q_VALUE, "GENERIC Q-VALUE", "PROBABILITY_THAT_IDENTIFICATION_IS_INCORRECT"),
]
_MOBILITY_TYPES = ("none", "driftTime(msec)", "inverseK0(Vsec/cm^2)", "compensation(V)")
_MOBILITY_TYPE_OF: dict[str | None, int] = {DRIFT_TIME: 1, INVERSE_MOBILITY: 2}
_FINISH = """
insert into RetentionTimes
select id, 0, fileID, ionMobility, 0, 0, ionMobilityType, retentionTime, null, null, score, 1
from RefSpectra where retentionTime is not null;
create index idxPeptide on RefSpectra (peptideSeq, precursorCharge);
create index idxPeptideMod on RefSpectra (peptideModSeq, precursorCharge);
create index idxRefIdPeaks on RefSpectraPeaks (RefSpectraID);
"""


def write(path: Path, entries: Iterable[pa.RecordBatch], release: Mapping[str, Any]) -> None:
    """Its times are on the library's one scale, so it names the library as their one source file."""
    name, fdr = re.sub(r"\W", "_", release["library"]), release["precursor_fdr"]
    try:
        with closing(sqlite3.connect(path)) as con:
            con.executescript(
                "pragma journal_mode = off;" + "".join(f"create table {n} ({c});" for n, c in _TABLES.items())
            )
            proteins: dict[str, int] = {}
            n_written = n_only_irt = 0
            for batch in entries:
                peaks = Peaks.of(batch["mz"], batch["intensity"])
                for row, entry in enumerate(batch.drop_columns(["mz", "intensity"]).to_pylist()):
                    own, n_written = slice(*peaks.offsets[row : row + 2]), n_written + 1
                    _insert(con, n_written, entry, peaks.mz[own], peaks.intensity[own], fdr)
                    n_only_irt += entry["library_rt_seconds"] is None and entry["irt"] is not None
                    keys = [(n_written, proteins.setdefault(each, len(proteins) + 1)) for each in entry["proteins"]]
                    con.executemany("insert into RefSpectraProteins values (?, ?)", keys)
            lsid = f"urn:lsid:spectrakb:spectral_library:bibliospec:nr:{name}"
            con.execute("insert into LibInfo values (?, ?, ?, 1, 10)", [lsid, release["made_at"].ctime(), n_written])
            con.execute("insert into SpectrumSourceFiles values (1, ?, ?, ?)", [name, release["digest"], fdr])
            con.executemany("insert into Proteins (accession, id) values (?, ?)", proteins.items())
            con.executemany("insert into ScoreTypes values (?, ?, ?)", _SCORE_TYPES)
            con.executemany("insert into IonMobilityTypes values (?, ?)", enumerate(_MOBILITY_TYPES))
            con.executescript(_FINISH)
            (n_unitless,) = con.execute(
                "select count(ionMobility) from RefSpectra where not ionMobilityType"
            ).fetchone()
    except sqlite3.OperationalError as error:
        raise UserError(f"Cannot write the blib: {error}.") from error
    if n_only_irt:
        log.warning(
            "%s only an iRT, which a blib cannot hold. A table can.", counted(n_only_irt, "entry has", "entries have")
        )
    if n_unitless:
        log.warning(
            "%s a mobility of unknown unit, which Skyline will not use.",
            counted(n_unitless, "entry has", "entries have"),
        )


def _insert(
    con: sqlite3.Connection, key: int, entry: dict[str, Any], mz: np.ndarray, intensity: np.ndarray, fdr: float | None
) -> None:
    sequence, masses = entry["sequence"], residue_masses(entry["peptidoform"])
    rt, mobility = entry["library_rt_seconds"], entry["ion_mobility"]
    values = {
        "id": key,
        "peptideSeq": sequence,
        "precursorMZ": entry["precursor_mz"],
        "precursorCharge": entry["charge"],
        "peptideModSeq": mass_notation(sequence, masses),
        "prevAA": entry["previous_residue"] or "-",
        "nextAA": entry["next_residue"] or "-",
        "copies": entry["n_replicates"],
        "numPeaks": len(mz),
        "ionMobility": mobility,
        "ionMobilityType": _MOBILITY_TYPE_OF.get(unit_of(mobility, entry.get("ion_mobility_unit")), 0),
        "retentionTime": None if rt is None else rt / 60,
        "totalIonCurrent": float(intensity.sum()),
        "fileID": 1,
        "SpecIDinFile": entry["usi"] or str(key),
        "score": fdr or 0.0,
        "scoreType": _UNKNOWN if fdr is None else _Q_VALUE,
    }
    con.execute(
        f"insert into RefSpectra ({', '.join(values)}) values ({', '.join('?' * len(values))})", [*values.values()]
    )
    con.execute("insert into RefSpectraPeaks values (?, ?, ?)", [key, _blob(mz, "<f8"), _blob(intensity, "<f4")])
    con.executemany("insert into Modifications values (null, ?, ?, ?)", [(key, *each) for each in masses.items()])


def _blob(values: np.ndarray, kind: str) -> bytes:
    plain = values.astype(kind).tobytes()
    return min(plain, zlib.compress(plain, 1), key=len)
