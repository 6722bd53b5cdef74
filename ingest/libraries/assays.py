"""From an assay table's rows, in any order, to entries."""

import math
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.errors import FAULTS, UserError, cause_of
from ingest.libraries.assay_columns import Columns, Rows
from ingest.libraries.entries import NO_PEPTIDE, Entry, Group, StatedIon
from ingest.libraries.stated_ions import checked_decoy
from ingest.peptides.notations import written
from ingest.peptides.written import Written
from ingest.report import ODD_RECORD, Report
from ingest.spectra.batches import PEAKS_A_BATCH, SPECTRA_A_BATCH, Peaks, check_peak_count, known
from ingest.spectra.mobility import DRIFT_TIME, INVERSE_MOBILITY
from ingest.text.prefetching import prefetched
from ingest.text.spool import spooling

REPEATED = "a transition that repeats the m/z of another of its precursor"

# Precursors are dealt into parts by their keys, and one part at a time is in memory.
_N_PARTS = 32
_SKYLINE_UNITS = {"inverse_K0_Vsec_per_cm2": INVERSE_MOBILITY, "drift_time_msec": DRIFT_TIME}
_NO_TIME = ({0.0}, {-1.0})


def groups(columns: Columns, table: Iterable[Rows]) -> Iterator[Group]:
    times: set[float] = set()  # Enough of them to show whether all are one placeholder.
    with ExitStack() as stack:
        parts = [stack.enter_context(spooling(None)) for _ in range(_N_PARTS)]
        for rows in prefetched(iter(table)):
            precursors = _gathered(columns.transitions(rows))
            times.update(precursors["irt"].drop_null().unique()[:2].to_pylist())
            dealt = np.array([zlib.crc32(key.encode()) % _N_PARTS for key in precursors["key"].to_pylist()])
            for number in np.unique(dealt):
                own = precursors.filter(dealt == number)
                parts[number].add(own, own.nbytes * _N_PARTS)
        held: list[pa.Table] = []
        for part in parts:
            held += part.drain()
            if held and (part is parts[-1] or sum(map(len, held)) >= SPECTRA_A_BATCH):
                precursors, held = _gathered(pa.concat_tables(held).sort_by("line")), []
                if times in _NO_TIME:
                    precursors = precursors.drop_columns("irt")
                size = max(len(precursors) * PEAKS_A_BATCH // len(pc.list_flatten(precursors["fragments"])), 1)
                for batch in precursors.to_batches(min(size, SPECTRA_A_BATCH)):
                    yield _group(batch, columns)


def _gathered(table: pa.Table) -> pa.Table:
    """The first row of each key, with the fragments of all."""
    keys = table["key"].combine_chunks().dictionary_encode().indices.to_numpy()
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    lists = table["fragments"].combine_chunks().take(order)
    fragments = pa.ListArray.from_arrays(lists.offsets.take(np.append(starts, len(keys))), lists.values)
    return table.drop_columns("fragments").take(order[starts]).append_column("fragments", [fragments])


def _group(precursors: pa.RecordBatch, columns: Columns) -> Group:
    peaks, ions = _fragments(precursors["fragments"], columns.report)
    entries, rows = [], precursors.drop_columns(["key", "fragments"]).to_pylist()
    for row, own, (start, end) in zip(rows, ions, pairwise(peaks.offsets.tolist()), strict=True):
        try:
            check_peak_count(end - start)
            entry = _entry(row, own)
            entries.append(checked_decoy(entry, peaks.mz[start:end]) if entry.is_decoy else entry)
        except FAULTS as error:
            columns.report.odd_record(f"{columns.place} {row['line']}", cause_of(error))
            entries.append(Entry(Written("", fault=ODD_RECORD), 0))
    return entries, peaks


def _fragments(lists: pa.ListArray, report: Report) -> tuple[Peaks, list[tuple[StatedIon, ...]]]:
    """One peak for each m/z, the tallest."""
    fragments, owners = lists.flatten(), lists.value_parent_indices().to_numpy()
    mz, intensity = (fragments.field(name).to_numpy(zero_copy_only=False) for name in ("mz", "intensity"))
    order = np.lexsort((-intensity, mz, owners))
    order = order[(intensity[order] > 0) & np.isfinite(mz[order])]
    kept = order[(np.diff(mz[order], prepend=-1) != 0) | (np.diff(owners[order], prepend=-1) != 0)]
    if len(kept) < len(order):
        report.left_out[REPEATED] += len(order) - len(kept)
    ions, bounds = fragments.field("ion"), np.arange(len(lists) + 1)
    named = kept[ions.is_valid().to_numpy(zero_copy_only=False)[kept]]
    fields = (field.to_numpy(zero_copy_only=False).tolist() for field in ions.take(named).flatten())
    stated = tuple(map(StatedIon._make, zip(mz[named].tolist(), *fields, strict=True)))
    return (
        Peaks(np.searchsorted(owners[kept], bounds), mz[kept], intensity[kept]),
        [stated[start:end] for start, end in pairwise(np.searchsorted(owners[named], bounds).tolist())],
    )


def _entry(row: dict[str, Any], ions: tuple[StatedIon, ...]) -> Entry:
    proteins = (row["proteins"] or "").replace(", ", ",").split(";")
    unit = _SKYLINE_UNITS.get(row["mobility_unit"])
    return Entry(
        _peptide(row["peptide"], row["labelled"]) if row["peptide"] else NO_PEPTIDE,
        row["charge"],
        known(row["precursor_mz"]),
        ";".join([words[0] for words in map(str.split, proteins) if words]),
        row["is_decoy"],
        rt_seconds=known(row["rt_seconds"] or 60 * (row["minutes"] or 0)),
        irt=irt if (irt := row.get("irt")) is not None and math.isfinite(irt) else None,
        ion_mobility=known(row["explicit_mobility"] if unit else row["ion_mobility"]),
        ion_mobility_unit=unit,
        ions=ions,
    )


def _peptide(spelled: str, labelled: str | None) -> Written:
    """Spectronaut shows a channel's labels in a column of their own, where Prosit puts the bare sequence."""
    peptide = written(spelled.removeprefix("DECOY_"))
    with suppress(UserError):
        if labelled and labelled != spelled and (other := written(labelled)).sequence == peptide.sequence:
            placed = other.ways[0].modifications
            return peptide.or_else("the labels of their channel", placed) if placed else peptide
    return peptide
