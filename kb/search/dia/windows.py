"""A DIA run on disk, by isolation window, so that only one window's peaks are in memory at a time."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from kb.spectra.arrays import Peaks, frozen

_PEAK = np.dtype([("mz", np.float32), ("intensity", np.float32), ("scan", np.int32)])
_HEADER = ["native_id", "scan", "index", "rt_seconds"]
_PEAKS_A_FLUSH, _MS1_BAND_TH, _FEWEST_SCANS = 3_000_000, 50, 3
# Windows that share this much are staggered, and are read together. Others only overlap at their edges.
_STAGGERED_SHARE = 0.3
_ISOTOPES_TH = 2.1


class Cloud(NamedTuple):
    """Peaks in ascending m/z, with their places among some scans."""

    mz: np.ndarray
    intensity: np.ndarray
    scans: np.ndarray


class Stretch(NamedTuple):
    """The scans that hold the precursors of one span of m/z."""

    rows: np.ndarray  # Of the run's scans, in time.
    seconds: np.ndarray
    fragments: Cloud
    surveys: Cloud
    nearest_surveys: np.ndarray  # For each scan; empty if the run has no MS1.


class Windows:
    def __init__(self, folder: Path, batches: Iterable[pa.RecordBatch]) -> None:
        folder.mkdir()
        self._folder, self._numbers = folder, dict[tuple[float, float], int]()
        headers, owners, waiting, n_scans = [], [], [], 0
        for batch in batches:
            edges = np.column_stack([batch[f"isolation_{end}"].to_numpy(False).round(2) for end in ("low", "high")])
            own = [
                -1 if np.isnan(low) else self._numbers.setdefault((low, high), len(self._numbers))
                for low, high in edges.tolist()
            ]
            headers.append(batch.select(_HEADER))
            owners.append(np.array(own))
            waiting.append(_filed(Peaks.of(batch["mz"], batch["intensity"]), owners[-1], n_scans))
            n_scans += batch.num_rows
            if sum(len(files) for files, _ in waiting) > _PEAKS_A_FLUSH:
                self._flush(waiting)
        self._flush(waiting)
        if not self._numbers:
            raise UserError("The DIA run has no MS2 scan with peaks.")
        self.scans, self._owners = pa.Table.from_batches(headers).combine_chunks(), np.concatenate(owners)
        self._seconds = self.scans["rt_seconds"].to_numpy()
        self.n_fragment_scans = int(np.sum(self._owners >= 0))

    def spans(self) -> Iterator[tuple[float, float, tuple[int, ...]]]:
        """Adjacent spans of precursor m/z, each with its windows: the most central, and any staggered with that."""
        counts = np.bincount(self._owners[self._owners >= 0])
        numbers = np.flatnonzero(counts >= _FEWEST_SCANS)
        low, high = np.array(list(self._numbers))[numbers].reshape(-1, 2).T
        edges, last = np.unique(np.r_[low, high]).tolist(), None
        for start, end in pairwise(edges):
            covers = (low <= start) & (high >= end)
            if covers.any():
                best = np.argmax(np.where(covers, np.minimum(start + end - 2 * low, 2 * high - start - end), -1))
                shared = np.minimum(high, high[best]) - np.maximum(low, low[best])
                own = tuple(
                    numbers[
                        covers & (shared >= _STAGGERED_SHARE * np.maximum(high - low, high[best] - low[best]))
                    ].tolist()
                )
                if last and last[1:] == (start, own):
                    start = last[0]
                elif last:
                    yield last
                last = start, end, own
        if last:
            yield last

    def stretch(self, low: float, high: float, windows: tuple[int, ...]) -> Stretch:
        rows, surveys = (self._in_time(np.isin(self._owners, each)) for each in (windows, -1))
        bands = range(int((low - _ISOTOPES_TH) // _MS1_BAND_TH), int((high + _ISOTOPES_TH) // _MS1_BAND_TH) + 1)
        seconds, survey_seconds = self._seconds[rows], self._seconds[surveys]
        nearest = np.searchsorted((survey_seconds[1:] + survey_seconds[:-1]) / 2, seconds)[
            : len(rows) * bool(len(surveys))
        ]
        return Stretch(
            frozen(rows, np.int64),
            frozen(seconds, np.float64),
            self._cloud(windows, rows, 0, np.inf),
            self._cloud([-1 - band for band in bands], surveys, low - _ISOTOPES_TH, high + _ISOTOPES_TH),
            frozen(nearest, np.int64),
        )

    def _in_time(self, is_wanted: np.ndarray) -> np.ndarray:
        rows = np.flatnonzero(is_wanted)
        return rows[np.argsort(self._seconds[rows], kind="stable")]

    def _cloud(self, files: Iterable[int], rows: np.ndarray, low: float, high: float) -> Cloud:
        parts = [self._sorted(number) for number in files]
        peaks = np.concatenate([each[slice(*np.searchsorted(each["mz"], [low, high]))] for each in parts])
        order = np.argsort(peaks["mz"], kind="stable") if len(parts) > 1 else slice(None)
        places = np.zeros(len(self._owners), np.int32)
        places[rows] = np.arange(len(rows))
        mz, intensity = (frozen(peaks[name][order], np.float32) for name in ("mz", "intensity"))
        return Cloud(mz, intensity, frozen(places[peaks["scan"][order]], np.int32))

    def _sorted(self, number: int) -> np.ndarray:
        raw, done = self._folder / str(number), self._folder / f"{number}.sorted"
        if raw.exists():
            peaks = np.fromfile(raw, _PEAK)
            peaks[np.argsort(peaks["mz"])].tofile(done)
            raw.unlink()
        return np.fromfile(done, _PEAK) if done.exists() else np.zeros(0, _PEAK)

    def _flush(self, waiting: list[tuple[np.ndarray, np.ndarray]]) -> None:
        if not waiting:
            return
        files, peaks = (np.concatenate(each) for each in zip(*waiting, strict=True))
        waiting.clear()
        order = np.argsort(files, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(files[order])) + 1):
            with (self._folder / str(files[rows[0]])).open("ab") as file:
                file.write(peaks[rows].data)


def _filed(peaks: Peaks, windows: np.ndarray, first_scan: int) -> tuple[np.ndarray, np.ndarray]:
    """Each peak's file, which for an MS1 peak is negative and stands for a band of m/z."""
    counts, records = np.diff(peaks.offsets), np.empty(len(peaks.mz), _PEAK)
    records["mz"], records["intensity"] = peaks.mz, peaks.intensity
    records["scan"] = np.repeat(first_scan + np.arange(len(counts)), counts)
    owners = np.repeat(windows, counts)
    return np.where(owners < 0, -1 - np.minimum(peaks.mz, 1e5) // _MS1_BAND_TH, owners).astype(np.int32), records
