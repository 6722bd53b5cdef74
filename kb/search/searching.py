"""`kb search`: search, score and store."""

import logging
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.text.prefetching import prefetched
from kb import progress
from kb.fitting.pep import estimate_pep
from kb.library.catalogue import latest_release
from kb.search.features import f_values
from kb.search.hits import search_batch
from kb.search.index import Index
from kb.search.learning import FALLBACK, Model, competing, train
from kb.search.options import Options
from kb.search.queries import QueryRun, find_runs, read_queries
from kb.search.shifts import shift_groups
from kb.store.rows import Operation, arrow, column, insert_arrow, insert_row, next_id, registered
from kb.store.spool import Spool

log = logging.getLogger(__name__)

SPECTRA_TO_LEARN_FROM = 20_000
_HEADER = ["query", "query_run", "native_id", "scan", "index", "precursor_mz", "rt_seconds"]


def search(con: Connection, database: Path, options: Options) -> int:
    """Returns the new search's ID."""
    settings = {
        name: [str(each) for each in value] if isinstance(value, list) else value
        for name, value in vars(options).items()
        if value not in (None, [])
    }
    operation, runs = Operation(con, "search", settings), find_runs(options)
    release = latest_release(con, options.library)
    if release["n_precursors"] == 0:
        raise UserError(f"The library {options.library!r} has no entries to search.")
    if release["is_fdr_controlled"] is False:
        log.warning("The library's own FDR is not controlled, and its errors pass into the matches.")
    index = Index.of(con, database, options.library, release["digest"], options.decoy_method)
    hits, spectra, keys = _find_hits(con, runs, index, options)
    model = train(_sample(hits, keys)) if options.score == "learned" and len(keys) else None
    score_name = options.score if model or options.score != "learned" else FALLBACK
    search_id = next_id(con, "library_searches", "library_search_id")
    insert_row(
        con,
        "library_searches",
        library_search_id=search_id,
        searched_library=options.library,
        release=release["release"],
        digest=release["digest"],
        settings=settings,
        score_name=score_name,
        model_weights=model.mean_weights() if model else {},
        psm_fdr=options.fdr,
        operation_id=operation.record(),
    )
    _store_runs(con, search_id, runs)
    if len(keys) == 0:
        log.warning("No spectrum has a hit. Are the library and the precursor tolerance the right ones?")
        return search_id
    with progress.step("Storing hits"):
        rates = _error_rates(con, _store_hits(con, search_id, hits, index, model, score_name))
        _store_spectra(con, search_id, spectra, rates, options.fdr)
    return search_id


def _find_hits(
    con: Connection, runs: list[QueryRun], index: Index, options: Options
) -> tuple[Spool, Spool, np.ndarray]:
    """The hits, the spectra, and the keys of the spectra that have a hit."""
    hits, spectra, keys = Spool(con), Spool(con), []
    with progress.step("Reading spectra"):
        for batch in prefetched(read_queries(runs, options, index.is_ion_trap)):
            with progress.step(f"Searching {batch.num_rows:,} spectra", batch.num_rows) as advance:
                found = search_batch(batch, index, options, advance)
            f_value = f_values(*(found[name].to_numpy() for name in ("cosine", "lead", "dot_bias")))
            found = found.append_column("f_value", pa.array(f_value, pa.float32()))
            for name in ("query", "spectrum_key"):
                found = found.append_column(name, batch[name].take(found["row"]))
            hits.write(found)
            spectra.write(batch.select([*_HEADER, "mz", "intensity"]))
            keys.append(batch["spectrum_key"].take(found["row"].unique()).to_numpy())
    return hits, spectra, np.concatenate(keys)


def _sample(hits: Spool, keys: np.ndarray) -> pa.Table:
    """The hits of some spectra, chosen and ordered by their content."""
    last = np.sort(keys)[:SPECTRA_TO_LEARN_FROM][-1]
    sample = pa.concat_tables(batch.filter(batch["spectrum_key"].to_numpy() <= last) for batch in hits)
    return sample.sort_by("spectrum_key").combine_chunks()


def _store_hits(con: Connection, search_id: int, hits: Spool, index: Index, model: Model | None, name: str) -> pa.Table:
    """Returns each spectrum's best hit."""
    stored, best, is_hit = column(con, "describe library_hits"), [], np.zeros(len(index.charges), np.bool_)
    for batch in prefetched(_ranked(batch, model, name) for batch in hits):
        insert_arrow(con, "library_hits", _of_search(batch, search_id).select(stored))
        best.append(
            batch.select(["query", "entry", "score", "is_decoy", "mass_shift"]).filter(pc.equal(batch["rank"], 1))
        )
        is_hit[batch["entry"].to_numpy()] = True
    insert_arrow(con, "searched_entries", _of_search(pa.Table.from_batches(index.describe(is_hit)), search_id))
    return pa.concat_tables(best)


def _ranked(hits: pa.Table, model: Model | None, name: str) -> pa.Table:
    scores = (model.scores(hits) if model else hits[name].to_numpy()).astype(np.float32)
    rank = competing(hits).ranks(scores).astype(np.int8)
    return hits.append_column("score", pa.array(scores)).append_column("rank", pa.array(rank))


def _error_rates(con: Connection, best: pa.Table) -> pa.Table:
    scores, is_decoy = best["score"].to_numpy().astype(np.float64), best["is_decoy"].to_numpy()
    groups, peps = shift_groups(best["mass_shift"].to_numpy().astype(np.float64)), np.empty(best.num_rows)
    labels = np.unique(groups, return_inverse=True)[1]
    for label in range(labels.max() + 1):
        members = labels == label
        peps[members] = estimate_pep(scores[members], is_decoy[members], scores[members])
    best = best.append_column("shift_group", pa.array(groups, from_pandas=True)).append_column("pep", pa.array(peps))
    with registered(con, "best", best):
        return arrow(con, "select rates.*, pep from library_hit_q_values('best') as rates join best using (query)")


def _store_spectra(con: Connection, search_id: int, spectra: Spool, rates: pa.Table, fdr: float) -> None:
    accepted = rates["query"].filter(pc.less_equal(rates["q_value"], fdr)).combine_chunks()
    for batch in spectra:
        headers = batch.select(_HEADER).rename_columns({"index": "spectrum_index"})
        insert_arrow(con, "query_spectra", _of_search(headers.join(rates, "query", join_type="inner"), search_id))
        peaks = batch.select(["query", "mz", "intensity"]).filter(pc.is_in(batch["query"], accepted))
        insert_arrow(con, "query_peaks", _of_search(peaks, search_id))


def _store_runs(con: Connection, search_id: int, runs: list[QueryRun]) -> None:
    for number, run in enumerate(runs):
        insert_row(
            con,
            "query_runs",
            library_search_id=search_id,
            query_run=number,
            run=run_name(run.source.path),
            path=str(run.source.path),
            sha256=run.sha256,
            n_spectra=run.n_spectra,
            left_out=dict(run.report.left_out),
            is_entrapment=run.is_entrapment,
        )


def _of_search(rows: pa.Table, search_id: int) -> pa.Table:
    return rows.append_column("library_search_id", pa.repeat(search_id, rows.num_rows))
