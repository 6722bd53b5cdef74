"""Search DIA runs, and store a row for each precursor and run in the tables of any library search."""

import logging
import shutil
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.spectra.dia import read_dia
from ingest.text.prefetching import begun, prefetched
from ingest.text.streams import sha256
from kb import progress
from kb.fitting.pep import estimate_pep
from kb.search.dia.assays import Assays
from kb.search.dia.error_rates import FEWEST_DECOYS, q_values
from kb.search.dia.scoring import Elutions, Run
from kb.search.dia.windows import Windows
from kb.search.features import f_values
from kb.search.index import Index
from kb.search.learning import LEARNED, Model
from kb.search.options import Options
from kb.search.queries import QueryRun, tell
from kb.search.records import insert_rows, store_run
from kb.spectra.arrays import Peaks, offsets_of
from kb.spectra.measures import COSINE, DOT_BIAS, MEASURES, MSROBIN, Prepared, measure_rows
from kb.store.spool import Spool, scratch_file

log = logging.getLogger(__name__)


def search_runs(
    con: Connection, search_id: int, runs: list[QueryRun], index: Index, options: Options, is_hit: np.ndarray
) -> Model:
    """Each run has its own score and FDR. Returns the first one's model, and flags the entries."""
    if options.max_shift or options.mixtures or options.score != LEARNED:
        raise UserError(f"{runs[0].source.path} is a DIA run, which is searched without --open, --mixtures or --score.")
    models, rows = [], list[pa.Table]()
    for number, run in enumerate(runs):
        path, folder = run.source.path, scratch_file(con, "")
        with progress.step("Reading windows"), begun(partial(sha256, path)) as checksum:
            windows = Windows(folder, prefetched(read_dia(run.source.format, path, run.report)))
            run.sha256, run.n_spectra = checksum(), windows.n_fragment_scans
        log.info("%s is a DIA run, so each row of the result is a precursor.", path.name)
        tell(run)
        searched = Run(windows, index, options)
        with progress.step("Calibrating"):
            searched.calibrate()
        with progress.step("Scoring elutions"):
            found = searched.find()
        if len(found.entries):
            first_query = sum(each.num_rows for each in rows)
            own = _store_found(con, search_id, searched, found, windows, index, first_query, options.fdr)
            if pc.sum(own["is_decoy"]).as_py() < FEWEST_DECOYS:
                log.warning("%s meets too few entries for an FDR. Search it with a larger library.", path.name)
            rows.append(own.append_column("query_run", pa.repeat(number, own.num_rows)))
        store_run(con, search_id, number, run, _summary(searched))
        models.append(Model(searched.score_name, searched.weights))
        shutil.rmtree(folder)
    if rows:
        every = pa.concat_tables(rows)
        is_hit[every["entry"].to_numpy()] = True
        best = every.group_by(["entry", "is_decoy"]).aggregate([("score", "max")])
        pooled = pa.array(q_values(con, best["score_max"].to_numpy(), best["is_decoy"].to_numpy()))
        pooled = pooled.take(pc.index_in(every["entry"], best["entry"].combine_chunks()))
        insert_rows(con, "query_spectra", search_id, every.append_column("precursor_q_value", pooled))
    return models[0]


def _store_found(
    con: Connection,
    search_id: int,
    run: Run,
    found: Elutions,
    windows: Windows,
    index: Index,
    first_query: int,
    fdr: float,
) -> pa.Table:
    """Stores all but the rows of `query_spectra`, which it returns."""
    scores = run.scores(found)
    is_best = run.hits(found).ranks(scores) == 1
    best, traces = found.only(is_best), Spool(con)
    measures = np.zeros((len(best.entries), len(MEASURES)), np.float32)
    for rows, assays, seconds, heights in run.compete(best, scores[is_best]):
        drawn, projections = _traces(assays, seconds, heights)
        traces.write(drawn.append_column("query", pa.array(first_query + rows)))
        pairs = Prepared.of(projections), np.arange(len(rows)), index.entries().spectra, assays.entries
        measures[rows] = measure_rows(*pairs, MSROBIN, 0.5 if index.is_ion_trap else 0.03, 0.0, 0.0, 1)
    measures[:, COSINE], errors, zeros = best.measure("cosine"), best.measure("precursor_ppm"), np.zeros(len(measures))
    hits = pa.table(
        dict(zip(MEASURES, measures.T, strict=True))
        | dict.fromkeys(("mass_shift", "isotope_error", "lead"), zeros)
        | {
            "query": first_query + np.arange(len(measures)),
            "entry": best.entries,
            "is_decoy": index.is_decoy[best.entries],
            "score": run.scores(best).astype(np.float32),
            "rank": zeros + 1,
            "precursor_error_ppm": pa.array(errors, from_pandas=True),
            "f_value": f_values(measures[:, COSINE], zeros, measures[:, DOT_BIAS]),
        }
    )
    insert_rows(con, "library_hits", search_id, hits)
    scores, is_decoy = hits["score"].to_numpy().astype(np.float64), index.is_decoy[best.entries]
    rates = {"q_value": q_values(con, scores, is_decoy), "pep": estimate_pep(scores, is_decoy, scores)}
    accepted = hits["query"].filter(rates["q_value"] <= fdr).combine_chunks()
    for drawn in traces:
        for table in ("query_traces", "query_peaks"):
            insert_rows(con, table, search_id, drawn.filter(pc.is_in(drawn["query"], accepted)))
    scans = windows.scans.take(best.scans).rename_columns({"index": "spectrum_index"})
    columns = {name: hits[name] for name in ("query", "entry", "score", "is_decoy")} | rates | {"shift_group": zeros}
    columns |= dict(zip(scans.column_names, scans.columns, strict=True))
    observed = index.precursor_mz[best.entries] * (1 + np.nan_to_num(errors + run.tuning.precursor_ppm) / 1e6)
    return pa.table(columns | {"precursor_mz": observed, "area": best.measure("area")})


def _traces(assays: Assays, seconds: np.ndarray, heights: np.ndarray) -> tuple[pa.Table, Peaks]:
    """Rows of `query_traces` and of `query_peaks`, which are the assay's fragments at the apex; and those peaks."""
    is_timed, is_used = ~np.isnan(seconds), assays.weights > 0
    n_times, n_used = is_timed.sum(axis=1), is_used.sum(axis=1)
    points = pa.LargeListArray.from_arrays(
        offsets_of(np.repeat(n_times, n_used)), heights[is_used[:, :, None] & is_timed[:, None]]
    )
    order = np.argsort(assays.mz, axis=1)
    mz, tallest = (np.take_along_axis(each, order, 1) for each in (assays.mz, heights[:, :, heights.shape[2] // 2]))
    peaks = Peaks.from_numpy(offsets_of((tallest > 0).sum(axis=1)), mz[tallest > 0], tallest[tallest > 0])
    columns = {
        "seconds": pa.LargeListArray.from_arrays(offsets_of(n_times), seconds[is_timed]),
        "fragment_mz": pa.LargeListArray.from_arrays(offsets_of(n_used), assays.mz[is_used]),
        "intensities": pa.LargeListArray.from_arrays(offsets_of(n_used), points),
        "mz": peaks.as_lists(peaks.mz),
        "intensity": peaks.as_lists(peaks.intensity),
    }
    return pa.table(columns), peaks


def _summary(run: Run) -> dict[str, object]:
    tuning = run.tuning
    offsets = {"precursor_offset_ppm": tuning.precursor_ppm or None, "fragment_offset_ppm": tuning.fragment_ppm}
    return (offsets if tuning.n_matches else {}) | {
        "n_calibrants": tuning.n_matches,
        "precursor_tolerance": str(tuning.precursors),
        "fragment_tolerance": str(tuning.fragments),
        "is_time_aligned": tuning.times is not None,
    }
