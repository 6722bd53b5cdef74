"""Search one batch of spectra: each one's best hits, with every measure of each."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa

from kb.progress import Advance
from kb.search.candidates import ANY_CHARGE, LAST_CHARGE_BIT, Best, Queries, Window, isotope_error, search_closed
from kb.search.features import f_values
from kb.search.fragment_index import (
    ENTRIES_A_BLOCK,
    LEAST_FOR_TWO_CHARGES,
    index_block,
    mass_shift,
    search_block,
    shifted_charges,
)
from kb.search.index import Index
from kb.search.options import TOP_HITS, Options
from kb.search.preparation import prepare
from kb.spectra.annotation import ISOTOPE
from kb.spectra.arrays import Peaks, frozen, in_parallel, list_values
from kb.spectra.homology import Ladders, are_homologous
from kb.spectra.kernels import inner_kernel, kernel
from kb.spectra.measures import COSINE, DOT_BIAS, MEASURES, MSROBIN, measure_rows
from kb.spectra.tolerance import Tolerance

# The index is walked in stretches of this many entries, which bounds the part of it that is in memory.
ENTRIES_A_STRETCH = 250_000


def search_batch(spectra: pa.Table, index: Index, options: Options, tolerance: Tolerance, advance: Advance) -> pa.Table:
    """`spectra` has the reader's columns and `fragment_da`. The hits name their `row` in it, best first."""
    queries = _queries(spectra)
    fragment_ppm = options.fragment_tolerance.ppm if options.fragment_tolerance else 0.0
    window = Window(
        float(tolerance.da), float(tolerance.ppm), options.isotope_errors, float(options.max_shift), float(fragment_ppm)
    )
    best, order = Best.empty(spectra.num_rows, TOP_HITS), np.argsort(queries.precursor_mz, kind="stable")
    if options.max_shift:
        _search_open(order, queries, index, window, best, advance)
    else:
        by = MEASURES.index(options.score) if options.score in MEASURES[COSINE + 1 :] else None
        stretch = np.searchsorted(index.precursor_mz, queries.precursor_mz[order]) // ENTRIES_A_STRETCH
        for part in _runs_of(order, stretch):
            in_parallel(search_closed, len(part), part, queries, index.entries(), window, by, best, min_rows=64)
            advance(len(part))
    return _measured(best, order, queries, index, window)


def _queries(spectra: pa.Table) -> Queries:
    offsets, charges = list_values(spectra["charges"])
    bits, owners = np.zeros(spectra.num_rows, np.int64), np.repeat(np.arange(spectra.num_rows), np.diff(offsets))
    np.bitwise_or.at(bits, owners, 1 << np.clip(charges.astype(np.int64), 0, LAST_CHARGE_BIT))
    return Queries(
        prepare(Peaks.of(spectra["mz"], spectra["intensity"]), spectra["precursor_mz"]),
        frozen(spectra["precursor_mz"], np.float64),
        np.where(bits == 0, ANY_CHARGE, bits),
        frozen(spectra["fragment_da"], np.float64),
    )


def _runs_of(values: np.ndarray, sorted_labels: np.ndarray) -> Iterator[np.ndarray]:
    yield from np.split(values, np.flatnonzero(np.diff(sorted_labels)) + 1)


def _search_open(
    order: np.ndarray, queries: Queries, index: Index, window: Window, best: Best, advance: Advance
) -> None:
    sorted_mz, n_done, n_told = queries.precursor_mz[order], 0, 0
    for charge in np.unique(index.charges).tolist():
        members, reach = np.flatnonzero(index.charges == charge), window.max_shift / charge + 1e-6
        for block in np.split(members, range(ENTRIES_A_BLOCK, len(members), ENTRIES_A_BLOCK)):
            low, high = np.searchsorted(sorted_mz, index.precursor_mz[block[[0, -1]]] + [-reach, reach])
            if high > low:
                entries = index.entries()
                plain, single = (index_block(entries, block, factor) for factor in (0.0, float(charge)))
                double = index_block(entries, block, charge / 2) if charge >= LEAST_FOR_TWO_CHARGES else single
                arguments = order[low:high], queries, entries, block, (plain, single, double), window, best
                in_parallel(search_block, high - low, *arguments, min_rows=16)
            n_done += len(block)
            advance(told := n_done * len(order) // len(index.charges) - n_told)
            n_told += told


def _measured(best: Best, order: np.ndarray, queries: Queries, index: Index, window: Window) -> pa.Table:
    positions, places = np.nonzero(best.entries[order] >= 0)
    rows = order[positions]
    entries = best.entries[rows, places]
    query_mz, entry_mz, charges = queries.precursor_mz[rows], index.precursor_mz[entries], index.charges[entries]
    isotopes, shifts, fragment_charges = _precursor_fits(query_mz, entry_mz, charges, window)
    measures, stretch = np.zeros((len(MEASURES), len(rows)), np.float32), entries // ENTRIES_A_STRETCH
    by_stretch = np.argsort(stretch, kind="stable")
    for part in _runs_of(by_stretch, stretch[by_stretch]):
        pairs = queries.spectra, rows[part], index.entries().spectra, entries[part]
        tolerance = queries.fragment_da[rows[part]], window.fragment_ppm
        measures[:, part] = measure_rows(*pairs, MSROBIN, *tolerance, shifts[part], fragment_charges[part]).T
    error_ppm = np.where(shifts == 0, (query_mz - isotopes * ISOTOPE / charges - entry_mz) / entry_mz * 1e6, 0)
    leads = measures[COSINE].copy()
    in_parallel(_take_rivals, len(rows), rows, entries, measures[COSINE], index.ladders(), leads)
    columns = {
        "row": rows.astype(np.int32),
        "entry": entries.astype(np.int32),
        "is_decoy": index.is_decoy[entries],
        "charge": charges,
        "length": index.lengths[entries],
        "mass_shift": shifts.astype(np.float32),
        "isotope_error": isotopes,
        "precursor_error_ppm": error_ppm.astype(np.float32),
        "lead": leads,
    }
    columns["f_value"] = f_values(measures[COSINE], leads, measures[DOT_BIAS]).astype(np.float32)
    return pa.table(columns | dict(zip(MEASURES, measures, strict=True)))


@kernel
def _precursor_fits(
    query_mz: np.ndarray, entry_mz: np.ndarray, charges: np.ndarray, window: Window
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    isotopes, shifts, fragment_charges = (
        np.zeros(len(charges), np.int8),
        np.zeros(len(charges)),
        np.zeros(len(charges), np.int8),
    )
    for hit in range(len(charges)):
        charge = np.int64(charges[hit])
        isotopes[hit] = max(0, isotope_error(query_mz[hit], entry_mz[hit], charge, window))
        shifts[hit] = mass_shift(query_mz[hit], entry_mz[hit], charge, window)
        fragment_charges[hit] = shifted_charges(charge)
    return isotopes, shifts, fragment_charges


@inner_kernel
def _take_rivals(
    start: int,
    stop: int,
    rows: np.ndarray,
    entries: np.ndarray,
    cosines: np.ndarray,
    ladders: Ladders,
    leads: np.ndarray,
) -> None:
    """Take from each hit's lead the best cosine of its query's hits that are not homologous to it."""
    first = start
    while first > 0 and rows[first - 1] == rows[start]:
        first -= 1
    for hit in range(start, stop):
        if rows[hit] != rows[first]:
            first = hit
        other, rival = first, np.float32(0)
        while other < len(rows) and rows[other] == rows[hit]:
            if other != hit and cosines[other] > rival and not are_homologous(ladders, entries[hit], entries[other]):
                rival = cosines[other]
            other += 1
        leads[hit] -= rival
