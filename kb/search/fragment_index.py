"""Open search: the best shifted cosines among all entries within a wide mass window.

A block of entries is indexed by its fragments' m/z, and by their distance from the precursor, which a mass shift
leaves unchanged. Adding up a query's postings bounds every entry's shifted cosine from above, so only entries
whose bound reaches the query's list are scored, and the result is that of scoring them all.
"""

from typing import NamedTuple

import numpy as np

from kb.search.candidates import Best, Entries, Queries, Window, allows, isotope_error, offer
from kb.spectra.kernels import kernel, part
from kb.spectra.matching import TABLE_MASK, scatter
from kb.spectra.measures import COSINE, MEASURES, bench, compare

ENTRIES_A_BLOCK = 8192
LEAST_FOR_TWO_CHARGES = 3
_BINS_A_TH = 40
# Covers float32's rounding of the keys and of the sums, so that the bound holds.
_KEY_SLACK, _BOUND_SLACK = 2e-3, 1.001


class Postings(NamedTuple):
    lowest_key: float
    starts: np.ndarray  # Where each bin of keys begins.
    keys: np.ndarray
    members: np.ndarray  # Positions in the block.
    weights: np.ndarray


@part
def shifted_charges(precursor_charge: int) -> int:
    """The highest charge at which a fragment may carry the shift."""
    return 2 if precursor_charge >= LEAST_FOR_TWO_CHARGES else 1


@part
def mass_shift(query_mz: float, entry_mz: float, charge: int, window: Window) -> float:
    """0 where the precursors agree, as they must in a closed search."""
    return 0.0 if isotope_error(query_mz, entry_mz, charge, window) >= 0 else (query_mz - entry_mz) * charge


@kernel
def index_block(entries: Entries, block: np.ndarray, precursor_factor: float) -> Postings:
    """Postings of the entries `block`, keyed by fragment m/z minus a multiple of precursor m/z."""
    offsets, mz, weights = entries.spectra.offsets, entries.spectra.mz, entries.spectra.weights
    lowest, highest = np.inf, -np.inf
    for entry in block:
        if offsets[entry + 1] > offsets[entry]:
            lowest = min(lowest, mz[offsets[entry]] - precursor_factor * entries.precursor_mz[entry])
            highest = max(highest, mz[offsets[entry + 1] - 1] - precursor_factor * entries.precursor_mz[entry])
    if lowest > highest:
        lowest = highest = 0.0
    starts = np.zeros(int(min(highest - lowest, 1e5) * _BINS_A_TH) + 3, np.int64)
    for entry in block:
        origin = precursor_factor * entries.precursor_mz[entry]
        for peak in range(offsets[entry], offsets[entry + 1]):
            starts[_bin(mz[peak] - origin, lowest, len(starts)) + 1] += 1
    starts = np.cumsum(starts)
    ends, size = starts.copy(), starts[-1]
    found = Postings(lowest, starts, np.empty(size, np.float32), np.empty(size, np.uint16), np.empty(size, np.float32))
    for member, entry in enumerate(block):
        origin = precursor_factor * entries.precursor_mz[entry]
        for peak in range(offsets[entry], offsets[entry + 1]):
            bin_ = _bin(mz[peak] - origin, lowest, len(starts))
            at = ends[bin_]
            found.keys[at], found.members[at], found.weights[at] = mz[peak] - origin, member, weights[peak]
            ends[bin_] = at + 1
    return found


@part
def _bin(key: float, lowest: float, n_starts: int) -> int:
    return int(min(max(key - lowest, 0.0) * _BINS_A_TH, n_starts - 2))


@part
def _add(
    bounds: np.ndarray, postings: Postings, mz: np.ndarray, weights: np.ndarray, origin: float, da: float, ppm: float
) -> None:
    lowest, starts, keys, members, posted = postings
    for peak in range(len(mz)):
        key = np.float32(mz[peak] - origin)
        width, weight = np.float32(da + ppm * 1.02e-6 * mz[peak] + _KEY_SLACK), weights[peak]
        first, end = starts[_bin(key - width, lowest, len(starts))], starts[_bin(key + width, lowest, len(starts)) + 1]
        for at in range(np.uint64(first), np.uint64(end)):
            bounds[members[at]] += weight * posted[at] * np.float32(abs(keys[at] - key) <= width)


@kernel
def search_block(
    start: int,
    stop: int,
    order: np.ndarray,
    queries: Queries,
    entries: Entries,
    block: np.ndarray,
    indexes: tuple[Postings, Postings, Postings],
    window: Window,
    best: Best,
) -> None:
    """`indexes` are the block's postings for unshifted fragments, and for shifted ones of charge 1 and 2."""
    a, charge = queries.spectra, np.int64(entries.charges[block[0]])
    precursors, bounds = entries.precursor_mz[block], np.zeros(len(block), np.float32)
    room, found, reach = bench(4096), np.zeros(len(MEASURES)), window.max_shift / charge
    b, table, top_charge = entries.spectra, np.zeros(TABLE_MASK + 1, np.int32), shifted_charges(charge)
    for query in order[start:stop]:
        if not allows(queries.charge_bits[query], charge):
            continue
        mz, da, ppm = queries.precursor_mz[query], queries.fragment_da[query], window.fragment_ppm
        peaks = slice(a.offsets[query], a.offsets[query + 1])
        bounds[:] = 0
        for fragment_charge in range(top_charge + 1):
            origin = charge / fragment_charge * mz if fragment_charge else 0.0
            _add(bounds, indexes[fragment_charge], a.mz[peaks], a.weights[peaks], origin, da, ppm)
        scores, hits = best.scores[query], best.entries[query]
        least, scale = scores[-1] / _BOUND_SLACK, scatter(table, a.mz[peaks], da, ppm, True)
        for member in range(np.searchsorted(precursors, mz - reach), np.searchsorted(precursors, mz + reach, "right")):
            if bounds[member] > least:
                shift = mass_shift(mz, precursors[member], charge, window)
                entry = block[member]
                while not compare(room, table, scale, a, query, b, entry, da, ppm, shift, top_charge, COSINE, found):
                    room = bench(2 * len(room.left))
                offer(scores, hits, found[COSINE], entry)
                least = scores[-1] / _BOUND_SLACK
        scatter(table, a.mz[peaks], da, ppm, False)
