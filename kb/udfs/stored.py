"""The peaks of a connection's knowledge bases, found by their `peaks_key`.

DuckDB hands a list to Python anew for every row. So the blocks of spectra that a query touches are read once, into
temporary files that are mapped, and kernels find them there.
"""

import tempfile
import threading
import weakref
from typing import IO, NamedTuple

import numpy as np
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.folders import cache_folder
from kb.spectra.arrays import Peaks, frozen, offsets_of
from kb.spectra.matching import root_weights
from kb.spectra.similarity import Shelf, places_of
from kb.store.rows import arrow, column

SPECTRA_A_BLOCK = 2048
NOT_STORED = -1
_TABLES = ("peaks", "entry_peaks")
_CATALOGS = """
select '"' || replace(database_name, '"', '""') || '"' from duckdb_tables()
where table_name in ('format_version', 'scans', 'peaks', 'entry_peaks') and not temporary
group by database_name having count(*) = 4
order by database_name
"""
_KEYS = """
select peaks_key, {number} as source, coalesce(peaks.rowid, -1) as row
from {catalog}.scans left join {catalog}.peaks using (spectrum_id) where peaks_key is not null
union all
select peaks_key, {number} + 1, rowid from {catalog}.entry_peaks
"""


class _Index(NamedTuple):
    """A place for each key, in ascending order."""

    keys: np.ndarray
    sources: np.ndarray  # Into `tables`.
    rows: np.ndarray
    begins: np.ndarray  # On the shelf, or -1 until it is read.
    ends: np.ndarray
    tables: list[str]


class StoredPeaks:
    def __init__(self, con: "weakref.ref[Connection]") -> None:
        self._con, self._lock = con, threading.Lock()
        self._catalogs: list[str] = []
        self._index = self._indexed(None)
        self._files: list[IO[bytes]] = [tempfile.TemporaryFile(dir=cache_folder()) for _ in range(3)]  # noqa: SIM115
        self._values = [frozen([], np.float32)] * 3
        for file in self._files:
            weakref.finalize(self, file.close)

    def shelved(self, keys: np.ndarray) -> tuple[Shelf, np.ndarray]:
        """And each key's place on it: NOT_STORED for a spectrum whose peaks were not kept."""
        index = self._index
        if ((places := places_of(index.keys, keys)) < 0).any():
            index, places = self._with_new_files(keys)
        is_stored = index.rows[places] >= 0
        with self._lock:
            if len(unread := places[is_stored & (index.begins[places] < 0)]):
                self._read(index, unread)
            return Shelf(index.begins, index.ends, *self._values), np.where(is_stored, places, NOT_STORED)

    def _cursor(self) -> Connection:
        """The connection itself is busy with the query that called."""
        if (con := self._con()) is None:
            raise UserError("`similarity` reads through the connection given to `register_udfs`. Keep that one open.")
        return con.cursor()

    def _with_new_files(self, keys: np.ndarray) -> tuple[_Index, np.ndarray]:
        with self._lock, self._cursor() as cursor:
            if (catalogs := column(cursor, _CATALOGS)) != self._catalogs:
                self._catalogs = catalogs
                self._index = self._indexed(cursor)
            index = self._index
        if ((places := places_of(index.keys, keys)) < 0).any():
            raise UserError(
                f"No attached knowledge base has the peaks_key {keys[places < 0][0]}. Pass that column of `spectra` "
                "or `library_entries`, and not `spectrum_id` or `spectrum_key`."
            )
        return index, places

    def _indexed(self, cursor: Connection | None) -> _Index:
        keys = sources = rows = np.zeros(0, np.int64)
        if cursor and self._catalogs:
            listed = " union all ".join(_KEYS.format(number=2 * n, catalog=c) for n, c in enumerate(self._catalogs))
            found = arrow(cursor, f"from ({listed}) order by peaks_key, row desc")
            keys, sources, rows = (each.to_numpy() for each in found.columns)
        tables = [f"{catalog}.{table}" for catalog in self._catalogs for table in _TABLES]
        return _Index(frozen(keys, np.uint64), sources, rows, np.full(len(keys), -1), np.full(len(keys), -1), tables)

    def _read(self, index: _Index, places: np.ndarray) -> None:
        with self._cursor() as cursor:
            for source in np.unique(index.sources[places]).tolist():
                blocks = np.unique(index.rows[places[index.sources[places] == source]] // SPECTRA_A_BLOCK)
                own = np.flatnonzero((index.sources == source) & np.isin(index.rows // SPECTRA_A_BLOCK, blocks))
                own = own[np.argsort(index.rows[own])]
                query = f"select rowid, mz, intensity from {index.tables[source]} where rowid between ? and ?"
                for block in np.split(own, np.flatnonzero(np.diff(index.rows[own] // SPECTRA_A_BLOCK)) + 1):
                    found = arrow(cursor, f"{query} order by rowid", index.rows[block[[0, -1]]].tolist())
                    offsets = self._append(Peaks.of(found["mz"], found["intensity"]))
                    rows = np.searchsorted(found["rowid"].to_numpy(), index.rows[block])
                    index.begins[block], index.ends[block] = offsets[rows], offsets[rows + 1]
        self._values = [frozen(np.memmap(file, np.float32, "r"), np.float32) for file in self._files]

    def _append(self, peaks: Peaks) -> np.ndarray:
        first = self._files[0].seek(0, 2) // peaks.mz.itemsize
        for file, values in zip(self._files, (peaks.mz, peaks.intensity, root_weights(peaks)), strict=True):
            file.seek(0, 2)
            file.write(values.data)
            file.flush()
        return first + peaks.offsets


def peaks_at(shelf: Shelf, places: np.ndarray) -> Peaks:
    lengths = shelf.ends[places] - shelf.begins[places]
    offsets = offsets_of(lengths)
    positions = np.repeat(shelf.begins[places] - offsets[:-1], lengths) + np.arange(offsets[-1])
    return Peaks.from_numpy(offsets, shelf.mz[positions], shelf.intensity[positions])
