"""Each query's best hits among the entries whose precursors fit it."""

from typing import NamedTuple

import numpy as np

from kb.spectra.annotation import ISOTOPE
from kb.spectra.arrays import inner_kernel, kernel
from kb.spectra.matching import match, matched_dot, scatter, workspace
from kb.spectra.measures import COSINE, MEASURES, Prepared, bench, compare

# A query's possible charges are bits of one integer; higher charges share the last bit.
LAST_CHARGE_BIT = 62
ANY_CHARGE = -1


class Queries(NamedTuple):
    spectra: Prepared
    precursor_mz: np.ndarray
    charge_bits: np.ndarray
    fragment_da: np.ndarray


class Entries(NamedTuple):
    """In ascending precursor m/z."""

    spectra: Prepared
    precursor_mz: np.ndarray
    charges: np.ndarray


class Window(NamedTuple):
    da: float
    ppm: float
    isotope_errors: int
    max_shift: float
    fragment_ppm: float


class Best(NamedTuple):
    """A row for each query, best first. Unfilled places have score 0 and entry -1."""

    scores: np.ndarray
    entries: np.ndarray

    @classmethod
    def empty(cls, n_queries: int, n_hits: int) -> "Best":
        return cls(np.zeros((n_queries, n_hits)), np.full((n_queries, n_hits), -1, np.int64))


@inner_kernel
def offer(scores: np.ndarray, entries: np.ndarray, score: float, entry: int) -> None:
    """Enter a hit in one query's list. Of equal scores the earlier entry is better."""
    place = len(scores)
    while place > 0 and (score > scores[place - 1] or (score == scores[place - 1] and entry < entries[place - 1])):
        if place < len(scores):
            scores[place], entries[place] = scores[place - 1], entries[place - 1]
        place -= 1
    if place < len(scores):
        scores[place], entries[place] = score, entry


@kernel
def allows(charge_bits: int, charge: int) -> bool:
    return charge_bits >> min(charge, LAST_CHARGE_BIT) & 1 != 0


@kernel
def isotope_error(query_mz: float, entry_mz: float, charge: int, window: Window) -> int:
    """The fewest ¹³C that bring the entry within the precursor tolerance, or -1 if none does."""
    for n in range(window.isotope_errors + 1):
        if abs(query_mz - n * ISOTOPE / charge - entry_mz) <= window.da + window.ppm * 1e-6 * query_mz:
            return n
    return -1


@kernel
def search_closed(
    start: int, stop: int, order: np.ndarray, queries: Queries, entries: Entries, window: Window, by: int, best: Best
) -> None:
    """Score the queries `order[start:stop]`, which ascend in m/z, by one of MEASURES."""
    a, b, precursors, charges = queries.spectra, entries.spectra, entries.precursor_mz, entries.charges
    if start == stop:
        return
    reach = window.da + window.ppm * 1e-6 * queries.precursor_mz[order[stop - 1]] + 1e-6
    first = np.searchsorted(precursors, queries.precursor_mz[order[start]] - reach - window.isotope_errors * ISOTOPE)
    last = np.searchsorted(precursors, queries.precursor_mz[order[stop - 1]] + reach)
    near, top_charge = precursors[first:last], charges[first:last].max() if last > first else 0
    work, room, found = workspace(b.offsets[first : last + 1]), bench(4096), np.zeros(len(MEASURES))
    for query in order[start:stop]:
        mz, da, ppm = queries.precursor_mz[query], queries.fragment_da[query], window.fragment_ppm
        mz_a, weights_a = (
            a.mz[a.offsets[query] : a.offsets[query + 1]],
            a.weights[a.offsets[query] : a.offsets[query + 1]],
        )
        scores, hits = best.scores[query], best.entries[query]
        scale = scatter(work.table, mz_a, da, ppm, True)
        for charge in range(1, top_charge + 1):
            for n in range(window.isotope_errors + 1 if allows(queries.charge_bits[query], charge) else 0):
                centre = mz - n * ISOTOPE / charge
                for entry in range(first + np.searchsorted(near, centre - reach), last):
                    if precursors[entry] > centre + reach:
                        break
                    if charges[entry] != charge or isotope_error(mz, precursors[entry], charge, window) != n:
                        continue
                    if by == COSINE:
                        mz_b = b.mz[b.offsets[entry] : b.offsets[entry + 1]]
                        weights_b = b.weights[b.offsets[entry] : b.offsets[entry + 1]]
                        n_pairs = match(work, scale, mz_a, weights_a, mz_b, weights_b, da, ppm)
                        found[by] = matched_dot(work, n_pairs, weights_a, weights_b)
                    else:
                        compare(room, work.table, scale, a, query, b, entry, da, ppm, 0.0, 1, by, found)
                    if found[by] >= scores[-1]:
                        offer(scores, hits, found[by], entry)
        scatter(work.table, mz_a, da, ppm, False)
