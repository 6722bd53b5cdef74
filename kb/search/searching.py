"""`kb search`: search, score and store."""

import logging
from collections.abc import Iterator
from operator import attrgetter
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest.columns import replaced
from ingest.errors import UserError
from ingest.spectra.dia import is_dia
from ingest.text.prefetching import prefetched
from kb import progress
from kb.library.catalogue import latest_release
from kb.search.calibration import Calibration, calibrate
from kb.search.features import FIXED_WEIGHTS
from kb.search.finding import Found, Part, find_hits
from kb.search.index import Index
from kb.search.learning import FIXED, LEARNED, Model, competing, train
from kb.search.mixtures import MOST_COMPONENTS, USUAL_WIDTH_TH, remainders
from kb.search.naming import name_shifts
from kb.search.options import ION_TRAP_FRAGMENTS, Options
from kb.search.queries import QueryRun, find_runs, read_runs
from kb.search.records import error_rates, insert_rows, store_run
from kb.store.rows import Operation, insert_row, next_id
from kb.store.spool import Spool

log = logging.getLogger(__name__)

SPECTRA_TO_LEARN_FROM = 20_000
_HEADER = ["query", "query_run", "native_id", "scan", "index", "precursor_mz", "rt_seconds"]
_NO_HITS = pa.schema({"query": "int32", "entry": "int32", "q_value": "double", "is_decoy": "bool"}).empty_table()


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
        log.warning("Library %r: its own FDR is not controlled, and its errors pass into the matches.", options.library)
    is_of_windows = _are_dia(runs)
    index = Index.of(con, database, options.library, release["digest"], options.decoy_method, is_of_windows)
    search_id, is_hit = next_id(con, "library_searches", "library_search_id"), np.zeros(len(index.charges), np.bool_)
    parts: list[Part] = []
    if is_of_windows:
        from kb.search.dia.storing import search_runs

        model = search_runs(con, search_id, runs, index, options, is_hit)
    else:
        model, parts = _search_spectra(con, search_id, runs, index, options, is_hit)
    insert_row(
        con,
        "library_searches",
        library_search_id=search_id,
        searched_library=options.library,
        release=release["release"],
        digest=release["digest"],
        settings=settings,
        score_name=model.name,
        model_weights=model.weights,
        psm_fdr=options.fdr,
        operation_id=operation.record(),
    )
    if is_hit.any():
        insert_rows(con, "searched_entries", search_id, pa.Table.from_batches(index.describe(is_hit)))
        if options.max_shift:
            with progress.step("Naming shifts"):
                name_shifts(con, search_id, parts, index, options)
    else:
        log.warning(
            "No spectrum has a hit in the library %r. Are it and the precursor tolerance the right ones?",
            options.library,
        )
    return search_id


def _are_dia(runs: list[QueryRun]) -> bool:
    kinds = {is_dia(run.source.format, run.source.path): run.source.path.name for run in runs}
    if len(kinds) > 1:
        raise UserError(f"{kinds[True]} is a DIA run, and {kinds[False]} is not. Search them in separate commands.")
    return True in kinds


def _search_spectra(
    con: Connection, search_id: int, runs: list[QueryRun], index: Index, options: Options, is_hit: np.ndarray
) -> tuple[Model, list[Part]]:
    """Returns the first component's model and spectra, and flags the entries."""
    found = find_hits(con, _calibrated(con, search_id, runs, index, options), index, options)
    model = _model(found, options)
    first = model, found.parts
    n_queries = sum(run.n_spectra for run in runs)
    for component in range(1, MOST_COMPONENTS + 1):
        best = None
        if len(found.keys):
            with progress.step("Storing hits"):
                best = error_rates(con, _store_hits(con, search_id, found.hits, model, is_hit))
                _store_spectra(con, search_id, found.parts, best, component, options.fdr)
        if not options.mixtures or component == MOST_COMPONENTS or (best is None and component > 1):
            break
        parts = [_remainder(con, part, best, n_queries, index, options) for part in found.parts]
        found = find_hits(con, parts, index, options)
        model = _model(found, options, f"component {component + 1}")
    return first


def _calibrated(
    con: Connection, search_id: int, runs: list[QueryRun], index: Index, options: Options
) -> Iterator[Part]:
    """Stores each run as it is read. The sample's runs come first."""
    earlier: list[Calibration] = []
    read = prefetched(read_runs(runs, [Spool(con) for _ in runs], bool(options.max_shift)))
    for number, (run, (spool, sample)) in enumerate(zip(runs, read, strict=True)):
        summary = {}
        if sample.num_rows:
            if run.is_entrapment and earlier:
                calibration = max(earlier, key=attrgetter("n_matches")).lent_to(sample, index)
            else:
                calibration = calibrate(sample, index, options)
            summary = calibration.summary(sample, index, options)
            _advise(run, sample, calibration, index, options)
            earlier.append(calibration)
            yield Part(spool, calibration)
        store_run(con, search_id, number, run, summary)


def _advise(run: QueryRun, sample: pa.Table, calibration: Calibration, index: Index, options: Options) -> None:
    name, given = run.source.path.name, options.fragment_tolerance
    is_coarse = calibration.is_ion_trap or index.is_ion_trap or pc.any(sample["is_ion_trap"]).as_py()
    if is_coarse and given and given.da < ION_TRAP_FRAGMENTS.da / 2:
        log.warning("%s or the library is from an ion trap: try --fragment-tolerance %s.", name, ION_TRAP_FRAGMENTS)
    elif is_coarse and not given:
        log.info("%s or the library is from an ion trap, so fragments match within %s.", name, ION_TRAP_FRAGMENTS)
    if options.mixtures and not options.isolation_width and sample["isolation_low"].null_count:
        log.info("%s states no isolation window, so it is taken to be %g Th wide.", name, USUAL_WIDTH_TH)


def _model(found: Found, options: Options, what: str = "the hits") -> Model:
    if options.score != LEARNED:
        return Model(options.score, {})
    return train(_sample(found.hits, found.keys), what) if len(found.keys) else Model(FIXED, FIXED_WEIGHTS)


def _remainder(
    con: Connection, part: Part, best: pa.Table | None, n_queries: int, index: Index, options: Options
) -> Part:
    """A further peptide of a spectrum is a query of its own."""
    spool = Spool(con)
    for spectra in part.spectra:
        corrected = part.calibration.corrected(spectra, index, options)
        if (left := remainders(spectra, corrected, _NO_HITS if best is None else best, index, options)).num_rows:
            spool.write(replaced(left, query=left["query"].to_numpy() + n_queries))
    return Part(spool, part.calibration)


def _sample(hits: Spool, keys: np.ndarray) -> pa.Table:
    """The hits of some spectra, chosen and ordered by their content."""
    last = np.sort(keys)[:SPECTRA_TO_LEARN_FROM][-1]
    sample = pa.concat_tables(batch.filter(batch["spectrum_key"].to_numpy() <= last) for batch in hits)
    return sample.sort_by("spectrum_key").combine_chunks()


def _store_hits(con: Connection, search_id: int, hits: Spool, model: Model, is_hit: np.ndarray) -> pa.Table:
    """Returns each query's best hit, and flags the entries."""
    best = []
    for batch in prefetched(_ranked(batch, model) for batch in hits):
        insert_rows(con, "library_hits", search_id, batch)
        best.append(
            batch.select(["query", "entry", "score", "is_decoy", "mass_shift"]).filter(pc.equal(batch["rank"], 1))
        )
        is_hit[batch["entry"].to_numpy()] = True
    return pa.concat_tables(best)


def _ranked(hits: pa.Table, model: Model) -> pa.Table:
    scores = model.scores(hits).astype(np.float32)
    rank = competing(hits).ranks(scores).astype(np.int8)
    return hits.append_column("score", pa.array(scores)).append_column("rank", pa.array(rank))


def _store_spectra(
    con: Connection, search_id: int, parts: list[Part], best: pa.Table, component: int, fdr: float
) -> None:
    rates = best.drop_columns(["entry", "is_decoy"]).append_column("component", pa.repeat(component, best.num_rows))
    accepted = rates["query"].filter(pc.less_equal(rates["q_value"], fdr)).combine_chunks()
    for batch in (batch for part in parts for batch in part.spectra):
        headers = batch.select(_HEADER + ["unexplained_share"] * (component > 1)).rename_columns(
            {"index": "spectrum_index"}
        )
        insert_rows(con, "query_spectra", search_id, headers.join(rates, "query", join_type="inner"))
        peaks = batch.select(["query", "mz", "intensity"]).filter(pc.is_in(batch["query"], accepted))
        insert_rows(con, "query_peaks", search_id, peaks)
