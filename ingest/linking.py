"""Link a run's queries to its spectra.

Result files name spectra in many ways, and often not as they claim. Each reading is tried on all the
queries, and the one that the precursors confirm most often links them all, so that none is rescued by chance.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import ISOTOPE
from ingest.spectra.native_ids import scan_in_title, scan_number

NOT_FOUND = "no such spectrum in the file"
OTHER_PRECURSOR = "the spectrum has another precursor m/z"
UNPROVEN = "the spectrum has another precursor m/z, and neither times nor fragments show that both were isolated"

_MOST_ISOTOPES = 4
# Room for a recalibration and for rounding.
_CONFIRMING_TH, _CONFIRMING_PPM = 0.02, 50
# A peptide's own m/z stands in where the results give no observed one; an ion trap can be this far off it.
_CALCULATED_TH = 1.5
# Where a file gives no isolation window: half of an ordinary one and, if that links too few, of a wide one.
_ASSUMED_REACHES_TH = (2.5, 12.5)
# A window's edges are soft, and it may take in an ion's isotopes without the monoisotopic peak.
_BELOW_WINDOW_TH, _ABOVE_WINDOW_TH = 1.5, 0.5
_BEYOND_CHANCE = 0.2
_SAME_TIME_SECONDS, _MOST_TIMES = 1.0, 0.9
_CONCLUSIVE = 0.99  # No reading agrees with this share of the precursors by chance.
_BARE_SCAN = re.compile(r"(\d+)(?:-\d+)?")
_QUERY_NUMBER = re.compile(r"query=(\d+)")  # Mascot's is a position, and X!Tandem's a position or a scan.


@dataclass(frozen=True)
class Links:
    rows: np.ndarray  # For each query, its row among the spectra, or -1.
    method: str
    failures: Counter[str]
    is_co_isolated: np.ndarray  # Whether its precursor is in the spectrum's window, and is not the selected ion.
    is_in_doubt: bool = False  # Whether most links rest on nothing but the file's isolation windows.


# Whether the fragments of some queries, given by their places, are in these rows of the spectra.
FragmentTest = Callable[[np.ndarray, np.ndarray], bool]


def link(queries: pa.Table, spectra: pa.Table, has_fragments: FragmentTest = lambda *_: False) -> Links:
    """`queries` has SPECTRUM_REFERENCE, `charge` and `calculated_mz`; `spectra` is SPECTRA less its peaks."""
    n_queries = queries.num_rows
    if not spectra.num_rows:
        return Links(np.full(n_queries, -1), "no spectra", +Counter({NOT_FOUND: n_queries}), np.zeros(n_queries, bool))
    for reach in _ASSUMED_REACHES_TH:
        best: tuple[tuple[int, int, bool], str, np.ndarray, np.ndarray, np.ndarray] | None = None
        for method, rows in _readings(queries, spectra):
            is_selected = _is_confirmed(queries, spectra, rows)
            is_linked = is_selected | _is_in_window(queries, spectra, rows, reach)
            merit = int(is_linked.sum()), int(is_selected.sum()), bool((rows >= 0).any())
            if best is None or merit > best[0]:
                best = merit, method, rows, is_selected, is_linked
            if is_selected.sum() >= _CONCLUSIVE * n_queries:
                break
        assert best is not None
        _, method, rows, is_selected, is_linked = best
        is_unproven, others = np.zeros(n_queries, bool), np.flatnonzero(is_linked & ~is_selected)
        # Another run's precursors may lie as near as co-isolated ones do.
        is_in_doubt = bool(2 * is_selected.sum() <= n_queries < 2 * is_linked.sum()) and not (
            _have_their_times(queries, spectra, others, rows[others]) or has_fragments(others, rows[others])
        )
        if is_in_doubt:
            is_unproven[others] = np.isnan(spectra["isolation_low"].to_numpy()[rows[others]])
            is_linked &= ~is_unproven
        if 2 * is_linked.sum() > n_queries:
            break
        if 2 * ((by_time := _by_time(queries, spectra)) >= 0).sum() > n_queries:
            method, rows, is_selected, is_linked = "retention time and m/z", by_time, by_time >= 0, by_time >= 0
            is_unproven[:], is_in_doubt = False, False
            break
    reasons = {NOT_FOUND: rows < 0, OTHER_PRECURSOR: (rows >= 0) & ~is_linked & ~is_unproven, UNPROVEN: is_unproven}
    failures = Counter({reason: int(applies.sum()) for reason, applies in reasons.items()})
    return Links(np.where(is_linked, rows, -1), method, +failures, is_linked & ~is_selected, is_in_doubt)


def unconfirmed_rows(queries: pa.Table, spectra: pa.Table) -> np.ndarray:
    """For peptides that may lack a modification: by the reading that the others confirm, or else by the surest."""
    readings = [rows for _, rows in _readings(queries, spectra) if 2 * (rows >= 0).sum() > len(rows)]
    shares = [_is_confirmed(queries, spectra, rows).mean() for rows in readings]
    if not readings:
        return np.full(queries.num_rows, -1)
    return readings[int(np.argmax(shares)) if max(shares) > _BEYOND_CHANCE else 0]


def stated_scans(queries: pa.Table, run: str) -> pa.Array:
    """The true scan numbers, for results with no spectra to check against. One that may be a position is none."""
    of_file = scan_in_title(run) if run.lower().endswith(".dta") else None
    scans = []
    for native_id, title, scan, index in zip(
        *(queries[name].to_pylist() for name in ("native_id", "title", "scan", "index")), strict=True
    ):
        is_trusted = not native_id or native_id.startswith("query=") or (index is not None and scan != index + 1)
        scans.append(_scan_in(native_id) or (is_trusted and ((title and scan_in_title(title)) or scan)) or of_file)
    return pa.array(scans, pa.int32())


def _readings(queries: pa.Table, spectra: pa.Table) -> Iterator[tuple[str, np.ndarray]]:
    """The surest first. An index is never compared with a scan number."""
    yield "native ID", _find(queries["native_id"], spectra["native_id"])
    for own, its in (("title", "title"), ("native_id", "title"), ("title", "native_id")):
        yield "title", _find(queries[own], spectra[its])
    yield "index", _find(queries["index"], spectra["index"])
    in_id = pa.array([_scan_in(text) for text in queries["native_id"].to_pylist()], pa.int32())
    yield "scan number", _find(in_id, spectra["scan"])
    yield "scan number", _find(queries["scan"], spectra["scan"])
    in_title = pa.array([text and scan_in_title(text) for text in queries["title"].to_pylist()], pa.int32())
    yield "scan number", _find(in_title, spectra["scan"])
    among_usable = pa.array(np.arange(spectra.num_rows, dtype=np.int32))
    yield "index among the MS2 spectra", _find(queries["index"], among_usable)
    numbered = [
        (found := _QUERY_NUMBER.fullmatch(text or "")) and scan_number(found[1])
        for text in queries["native_id"].to_pylist()
    ]
    yield "scan number", _find(pa.array(numbered, pa.int32()), spectra["scan"])
    for numbers in (queries["scan"], in_id, pa.array(numbered, pa.int32())):
        yield "position", _find(pc.subtract(numbers, 1), spectra["index"])
        yield "position among the MS2 spectra", _find(pc.subtract(numbers, 1), among_usable)


def _scan_in(native_id: str | None) -> int | None:
    if not native_id:
        return None
    return scan_number(bare[1]) if (bare := _BARE_SCAN.fullmatch(native_id)) else scan_in_title(native_id)


def _find(keys: pa.ChunkedArray | pa.Array, among: pa.ChunkedArray | pa.Array) -> np.ndarray:
    """Each key's row. A value that several spectra have names none of them."""
    if keys.null_count == len(keys):
        return np.full(len(keys), -1)
    values = among.combine_chunks() if isinstance(among, pa.ChunkedArray) else among
    rows = pc.index_in(keys.cast(values.type), values, skip_nulls=True).fill_null(-1).to_numpy().astype(np.int64)
    n_alike = np.bincount(pc.index_in(values, values).to_numpy(), minlength=len(values))
    return np.where(n_alike[rows] == 1, rows, -1)


def _is_confirmed(queries: pa.Table, spectra: pa.Table, rows: np.ndarray) -> np.ndarray:
    observed, calculated = (queries[name].to_numpy() for name in ("observed_mz", "calculated_mz"))
    charges = queries["charge"].to_numpy().clip(1)
    is_observed = ~np.isnan(observed)
    gap = spectra["precursor_mz"].to_numpy()[rows] - np.where(is_observed, observed, calculated)
    isotopes = np.clip(np.round(gap * charges / ISOTOPE), -_MOST_ISOTOPES, _MOST_ISOTOPES)
    allowed = np.where(is_observed, _CONFIRMING_TH + _CONFIRMING_PPM * 1e-6 * observed, _CALCULATED_TH)
    return (rows >= 0) & (np.abs(gap - isotopes * ISOTOPE / charges) <= allowed)


def _is_in_window(queries: pa.Table, spectra: pa.Table, rows: np.ndarray, reach: float) -> np.ndarray:
    """A calculated m/z counts only for a declared component: any other may be off for a modification that it lacks."""
    observed = queries["observed_mz"].to_numpy()
    is_component = queries["component"].is_valid().to_numpy(zero_copy_only=False)
    own = np.where(np.isnan(observed) & is_component, queries["calculated_mz"].to_numpy(), observed)
    selected, low, high = (
        spectra[name].to_numpy()[rows] for name in ("precursor_mz", "isolation_low", "isolation_high")
    )
    low, high = np.where(np.isnan(low), selected - reach, low), np.where(np.isnan(high), selected + reach, high)
    return (rows >= 0) & (own >= low - _BELOW_WINDOW_TH) & (own <= high + _ABOVE_WINDOW_TH)


def _have_their_times(queries: pa.Table, spectra: pa.Table, places: np.ndarray, rows: np.ndarray) -> bool:
    gaps = queries["rt_seconds"].to_numpy()[places] - spectra["rt_seconds"].to_numpy()[rows]
    return bool((np.abs(gaps) <= _SAME_TIME_SECONDS).mean() >= _MOST_TIMES)


def _by_time(queries: pa.Table, spectra: pa.Table) -> np.ndarray:
    """The nearest spectrum in time whose precursor confirms it."""
    times, wanted = spectra["rt_seconds"].to_numpy(), queries["rt_seconds"].to_numpy()
    order = np.argsort(times)
    first, end = (np.searchsorted(times[order], wanted + side * _SAME_TIME_SECONDS) for side in (-1, 1))
    found, nearest = np.full(len(wanted), -1), np.full(len(wanted), np.inf)
    for step in range(min(int((end - first).max(initial=0)), 500)):
        rows = np.where(first + step < end, order[np.minimum(first + step, len(order) - 1)], -1)
        distance = np.abs(times[rows] - wanted)
        is_nearer = _is_confirmed(queries, spectra, rows) & (distance < nearest)
        found[is_nearer], nearest[is_nearer] = rows[is_nearer], distance[is_nearer]
    return found
