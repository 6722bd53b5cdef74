"""One spectrum from each precursor's replicates, by the library's method."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.settings import Settings
from kb.spectra.arrays import Peaks, frozen
from kb.spectra.consensus import Rules, consensus
from kb.spectra.fingerprints import peaks_keys
from kb.spectra.representative import NEW, Earlier, representatives
from kb.spectra.selection import signal_to_noise, take, tallest
from kb.store.rows import registered


class Merged(NamedTuple):
    leaders: np.ndarray  # For each precursor, the row that stands for it.
    is_used: np.ndarray  # For each row.
    peaks: Peaks | None  # None where the leaders' own serve.
    mean_cosines: np.ndarray | None = None
    cosine_sums: np.ndarray | None = None  # For each row.


def merge(rows: pa.Table, groups: np.ndarray, settings: Settings) -> Merged:
    """`rows` have peaks and `is_ion_trap`, and within a group the preferred row comes first."""
    peaks, is_ion_trap = Peaks.of(rows["mz"], rows["intensity"]), frozen(rows["is_ion_trap"], np.bool_)
    everything = np.ones(rows.num_rows, np.bool_)
    if settings.spectrum == "consensus":
        is_coarse = np.logical_or.reduceat(is_ion_trap, groups[:-1])
        rules = Rules(
            settings.replicate_dot, settings.peak_quorum, settings.max_candidates, settings.max_consensus_peaks
        )
        da, ppm = is_coarse * settings.consensus_ion_trap_da, ~is_coarse * settings.consensus_ppm
        found = consensus(peaks, groups, da, ppm, rules)
        merged = Merged(found.leaders, found.is_used, found.peaks)
    elif settings.spectrum == "best":
        order = np.lexsort((-signal_to_noise(peaks), np.repeat(groups[:-1], np.diff(groups))))
        merged = Merged(order[groups[:-1]], everything, None)
    else:
        tolerances = np.where(is_ion_trap, settings.ion_trap_tolerance_da, settings.fragment_tolerance_da)
        earlier = None
        if "has_left" in rows.column_names:
            earlier = Earlier(rows["cosine_sum"].fill_null(NEW).to_numpy(), rows["has_left"].to_numpy())
        leaders, means, sums = representatives(peaks, groups, tolerances, earlier)
        merged = Merged(leaders, ~earlier.has_left if earlier else everything, None, means, sums)
    if settings.top_peaks:
        merged = merged._replace(peaks=tallest(merged.peaks or take(peaks, merged.leaders), settings.top_peaks))
    return merged


def with_peaks(rows: pa.Table, peaks: Peaks) -> pa.Table:
    """The rows with these peaks, and their key, in place of any that they had."""
    rows = rows.drop_columns([name for name in ("mz", "intensity", "peaks_key") if name in rows.column_names])
    rows = rows.append_column("peaks_key", pa.array(peaks_keys(peaks)))
    return rows.append_column("mz", peaks.as_lists(peaks.mz)).append_column(
        "intensity", peaks.as_lists(peaks.intensity)
    )


def store_own_peaks(con: Connection, rows: pa.Table) -> None:
    """Libraries share equal peaks."""
    first = np.sort(np.unique(rows["peaks_key"].to_numpy(), return_index=True)[1])
    with registered(con, "own", rows if len(first) == rows.num_rows else rows.take(first)):
        con.execute(
            "insert into entry_peaks select peaks_key, mz, intensity from own anti join entry_peaks using (peaks_key)"
        )


def whole_precursors(stream: Iterable[pa.RecordBatch]) -> Iterator[tuple[pa.Table, np.ndarray]]:
    """Cut sorted batches again so that none splits a precursor; each comes with its groups' offsets."""
    waiting: list[pa.RecordBatch] = []
    for batch in stream:
        rows = pa.Table.from_batches([*waiting, batch])
        starts = np.flatnonzero(np.diff(rows["precursor_id"].to_numpy(), prepend=-1))
        if len(starts) > 1:
            yield rows.slice(0, starts[-1]), starts
        waiting = rows.slice(starts[-1]).to_batches() if len(starts) else []
    if waiting:
        rows = pa.Table.from_batches(waiting)
        yield rows, np.array([0, rows.num_rows])
