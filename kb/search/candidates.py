"""Each query's best hits among the entries whose precursors fit it."""

from typing import NamedTuple

import numpy as np

from kb.spectra.annotation import ISOTOPE
from kb.spectra.bounds import bound, ceilings, spread
from kb.spectra.kernels import first_from, inner_part, kernel, part
from kb.spectra.matching import Workspace, match, matched_dot, scatter, workspace
from kb.spectra.measures import MEASURES, Prepared, bench, compare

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


@inner_part
def offer(scores: np.ndarray, entries: np.ndarray, score: float, entry: int) -> None:
    """Enter a hit in one query's list. Of equal scores the earlier entry is better."""
    place = len(scores)
    while place > 0 and (score > scores[place - 1] or (score == scores[place - 1] and entry < entries[place - 1])):
        if place < len(scores):
            scores[place], entries[place] = scores[place - 1], entries[place - 1]
        place -= 1
    if place < len(scores):
        scores[place], entries[place] = score, entry


@part
def allows(charge_bits: int, charge: int) -> bool:
    return charge_bits >> min(charge, LAST_CHARGE_BIT) & 1 != 0


@part
def isotope_error(query_mz: float, entry_mz: float, charge: int, window: Window) -> int:
    """The fewest ¹³C that bring the entry within the precursor tolerance, or -1 if none does."""
    for n in range(window.isotope_errors + 1):
        if abs(query_mz - n * ISOTOPE / charge - entry_mz) <= window.da + window.ppm * 1e-6 * query_mz:
            return n
    return -1


@kernel
def search_closed(
    start: int,
    stop: int,
    order: np.ndarray,
    queries: Queries,
    entries: Entries,
    window: Window,
    by: int | None,
    best: Best,
) -> None:
    """Score the queries `order[start:stop]`, which ascend in m/z, by one of MEASURES or, with None, the cosine."""
    a, b, precursors, ppm = queries.spectra, entries.spectra, entries.precursor_mz, window.fragment_ppm
    if start == stop:
        return
    reach = window.da + window.ppm * 1e-6 * queries.precursor_mz[order[stop - 1]] + 1e-6
    first = first_from(precursors, queries.precursor_mz[order[start]] - reach - window.isotope_errors * ISOTOPE)
    last = first_from(precursors, queries.precursor_mz[order[stop - 1]] + reach)
    near, charges = precursors[first:last], entries.charges[first:last]
    top_charge, fitting, bounds = 0, np.empty(len(near), np.int64), np.empty(len(near))
    for charge in charges:
        top_charge = max(top_charge, charge)
    work, table = workspace(b.offsets[first : last + 1]), ceilings()
    if by is not None:
        room, found = bench(4096), np.zeros(len(MEASURES))
    for query in order[start:stop]:
        mz, da, n_fitting = queries.precursor_mz[query], queries.fragment_da[query], 0
        for charge in range(1, top_charge + 1):
            for n in range(window.isotope_errors + 1 if allows(queries.charge_bits[query], charge) else 0):
                centre = mz - n * ISOTOPE / charge
                for at in range(first_from(near, centre - reach), len(near)):
                    if near[at] > centre + reach:
                        break
                    if charges[at] == charge and isotope_error(mz, near[at], charge, window) == n:
                        fitting[n_fitting] = first + at
                        n_fitting += 1
        in_a, scores, hits = slice(a.offsets[query], a.offsets[query + 1]), best.scores[query], best.entries[query]
        mz_a, weights_a, candidates = a.mz[in_a], a.weights[in_a], fitting[:n_fitting]
        scale = scatter(work.table, mz_a, da, ppm, True)
        if by is None:  # numba then leaves out the other branch, which is slow to compile.
            _bound_all(table, mz_a, weights_a, b, candidates, da, ppm, len(scores), bounds)
            _offer_cosines(work, scale, mz_a, weights_a, b, candidates, bounds, da, ppm, scores, hits)
        else:
            for entry in candidates:
                while not compare(room, work.table, scale, a, query, b, entry, da, ppm, 0.0, 1, by, found):
                    room = bench(2 * len(room.left))
                offer(scores, hits, found[by], entry)
        scatter(work.table, mz_a, da, ppm, False)


@inner_part
def _bound_all(
    table: np.ndarray,
    mz: np.ndarray,
    weights: np.ndarray,
    b: Prepared,
    candidates: np.ndarray,
    da: float,
    ppm: float,
    n_hits: int,
    bounds: np.ndarray,
) -> None:
    """Fill `bounds`, and move the `n_hits` most promising candidates to the front."""
    if len(candidates) <= n_hits:
        for at in range(len(candidates)):
            bounds[at] = np.inf
        return
    scale = spread(table, mz, weights, da, ppm, True)
    for at, entry in enumerate(candidates):
        in_b = slice(b.offsets[entry], b.offsets[entry + 1])
        bounds[at] = bound(table, scale, b.mz[in_b], b.weights[in_b])
    spread(table, mz, weights, da, ppm, False)
    for place in range(n_hits):
        top = place
        for at in range(place + 1, len(candidates)):
            top = at if bounds[at] > bounds[top] else top
        bounds[place], bounds[top] = bounds[top], bounds[place]
        candidates[place], candidates[top] = candidates[top], candidates[place]


@inner_part
def _offer_cosines(
    work: Workspace,
    scale: float,
    mz: np.ndarray,
    weights: np.ndarray,
    b: Prepared,
    candidates: np.ndarray,
    bounds: np.ndarray,
    da: float,
    ppm: float,
    scores: np.ndarray,
    hits: np.ndarray,
) -> None:
    for at, entry in enumerate(candidates):
        if bounds[at] > scores[-1]:
            in_b = slice(b.offsets[entry], b.offsets[entry + 1])
            n_pairs = match(work, scale, mz, weights, b.mz[in_b], b.weights[in_b], da, ppm)
            offer(scores, hits, matched_dot(work, n_pairs, weights, b.weights[in_b]), entry)
