"""Link each query of a result file to its spectrum, and store the runs and spectra that are named."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest import formats
from ingest.errors import UserError
from ingest.linking import link, stated_scans
from ingest.pairing import MissingSpectra, find_spectra, run_name
from ingest.peptides.fragments import are_borne_out
from ingest.peptides.written import as_masses
from kb.evidence.datasets import Dataset
from kb.evidence.shards import Shard, spectrum_headers, spectrum_peaks, top_hits
from kb.evidence.sources import Source
from kb.store.rows import insert_row, next_id, registered, scalar

log = logging.getLogger(__name__)

_FEWEST_TO_COUNT = 50
_MATCHES_TO_TEST = 200


@dataclass(frozen=True)
class LinkedRun:
    run_id: int
    name: str
    spectra: Shard | None


def pair_runs(results: Shard, offered: Sequence[Source], identifications_only: bool) -> dict[str, Source | None]:
    """The spectrum file of each run that the results name; None where identifications are enough."""
    by_path = {source.path: source for source in offered}
    paired: dict[str, Source | None] = {}
    for run in sorted(results.queries_by_run):
        try:
            path = find_spectra(run, results.source.path, list(by_path), is_only_run=len(results.queries_by_run) == 1)
        except MissingSpectra as error:
            if not identifications_only and (own := results.source.format.own_spectra(run)):
                paired[run] = Source(results.source.path, own)
                continue
            if not identifications_only:
                raise UserError(f"{error} To keep the results without spectra, pass --identifications-only.") from error
            path = None
        if path is None or (identifications_only and path not in by_path):
            paired[run] = None
        else:
            paired[run] = by_path.get(path) or Source(path.absolute(), formats.detect(path))
    return paired


def create_located(con: Connection) -> None:
    """One row per query that has its spectrum."""
    con.execute(
        """
        create or replace temp table located (
            shard varchar, search_id integer, query integer, run_id integer, spectrum_index integer,
            native_id varchar, scan integer, precursor_mz double, rt_seconds double, ion_mobility double,
            collision_energy float, spectrum_key ubigint, peaks_key ubigint, fragmentation varchar,
            is_ion_trap boolean, is_background boolean, ion_mobility_unit varchar, faims_cv float,
            isolation_low double, isolation_high double, reported_mz double, is_co_isolated boolean,
            stated_component tinyint, calculated_mz double
        )
        """
    )


def locate(
    dataset: Dataset,
    search_id: int,
    results: Shard,
    run: str,
    spectra: Shard | None,
    background: Sequence[str],
) -> LinkedRun:
    """Add one run's queries to `located`."""
    con = dataset.con
    queries = top_hits(results, run)
    is_apart = spectra and spectra.source.path != results.source.path
    name = run_name(spectra.source.path) if spectra and is_apart else run_name(run) or run_name(results.source.path)
    run_id = _run_id(dataset, name, spectra)
    parameters = {
        "shard": str(results.path),
        "search_id": search_id,
        "run_id": run_id,
        "is_background": any(fnmatchcase(name.lower(), pattern.lower()) for pattern in background),
    }
    shared = "$shard as shard, $search_id as search_id, $run_id as run_id, $is_background as is_background, query"
    if spectra is None:
        method = "no spectra"
        scans = stated_scans(queries, run)
        if len(scans) >= _FEWEST_TO_COUNT and set(scans.to_pylist()) == set(range(1, len(scans) + 1)):
            log.warning(
                "%s: its scan numbers count from 1 with no gap, and may be positions. Only its spectra can show.",
                results.source.path.name,
            )
        with registered(con, "queries", queries.append_column("true_scan", scans)):
            con.execute(f"insert into located by name select {shared}, {_FROM_RESULTS}", parameters | {"run": name})
        query = "select count(*) from located where shard = ? and run_id = ? and native_id like '% repeat=%'"
        if n_repeats := scalar(con, query, [str(results.path), run_id]):
            log.warning(
                "%s: %s spectra repeat an identifier at another time, and are kept apart.",
                results.source.path.name,
                f"{n_repeats:,}",
            )
    else:
        method, linked = _link(dataset, results, run, queries, spectra)
        with registered(con, "linked", linked):
            con.execute(f"insert into located by name select {shared}, {_FROM_SPECTRA}", parameters)
    if not scalar(con, "select count(*) from search_runs where search_id = ? and run_id = ?", [search_id, run_id]):
        insert_row(con, "search_runs", search_id=search_id, run_id=run_id, link_method=method)
    return LinkedRun(run_id, name, spectra)


_FROM_SPECTRA = """
    index as spectrum_index, native_id, scan, precursor_mz, coalesce(rt_seconds, reported_rt_seconds) as rt_seconds,
    coalesce(ion_mobility, reported_ion_mobility) as ion_mobility,
    if(ion_mobility is null, reported_ion_mobility_unit, ion_mobility_unit) as ion_mobility_unit,
    coalesce(faims_cv, reported_faims_cv) as faims_cv, isolation_low, isolation_high,
    collision_energy, spectrum_key, peaks_key, fragmentation, is_ion_trap, is_co_isolated,
    reported_observed_mz as reported_mz, reported_component as stated_component, reported_calculated_mz as calculated_mz
    from linked
"""
# Queries that share a name but not a time are of different spectra.
_FROM_RESULTS = """
    index as spectrum_index, name || repeated as native_id,
    true_scan as scan,
    observed_mz as precursor_mz, rt_seconds, ion_mobility, ion_mobility_unit, faims_cv, false as is_co_isolated,
    observed_mz as reported_mz, component as stated_component, calculated_mz,
    md5_number_lower(
        $run || '/' || coalesce(named.native_id, named.scan::varchar, index::varchar, title, query::varchar) || repeated
    ) as spectrum_key
    from (
        select
            *, coalesce(native_id, 'scan=' || scan, 'index=' || index, title, 'query=' || query) as name,
            dense_rank() over (partition by name order by round(rt_seconds, 2)) - 1 as n_earlier,
            if(n_earlier = 0 or rt_seconds is null, '', ' repeat=' || n_earlier) as repeated
        from (select * replace (if(native_id like 'query=%' and scan > 0, null, native_id) as native_id) from queries)
    ) as named
"""
# Queries of one spectrum are of one precursor unless their m/z are further apart than this, and not by isotopes.
_SAME_PRECURSOR_TH = 0.05
# A hit has a precursor of its own if the results' is not the selected ion, or is a better pick among its isotopes.
_WITH_COMPONENTS = f"""
with ions as (
    select
        *, coalesce(reported_mz, precursor_mz) as ion_mz,
        coalesce(ion_mz - lag(ion_mz) over by_mz > {_SAME_PRECURSOR_TH}, false) as is_apart
    from located
    window by_mz as (partition by search_id, spectrum_id order by ion_mz)
),
numbered as (
    select *, sum(is_apart::integer) over (partition by search_id, spectrum_id order by ion_mz) as peak from ions
),
shared as (
    select search_id, spectrum_id, peak, ion_mz, is_co_isolated from numbered
    semi join (from numbered where is_apart) using (search_id, spectrum_id)
    where ion_mz is not null
),
isotopes as (
    select search_id, spectrum_id, own.peak, min(other.peak) as ion, bool_and(other.is_co_isolated) as is_other_ion
    from shared as own join shared as other using (search_id, spectrum_id)
    where other.peak = own.peak or is_same_ion(own.ion_mz, other.ion_mz)
    group by all
)
select
    * exclude (ion_mz, is_apart, peak, ion, is_other_ion, calculated_mz),
    least(dense_rank() over by_ion, 127)::tinyint as component,
    case
        when is_co_isolated then reported_mz
        when abs(reported_mz - precursor_mz) <= 0.02 then null
        when abs(reported_mz - calculated_mz) < abs(precursor_mz - calculated_mz) then reported_mz
    end as own_precursor_mz
from numbered left join isotopes using (search_id, spectrum_id, peak)
window by_ion as (
    partition by search_id, spectrum_id
    order by coalesce(is_other_ion, is_co_isolated), coalesce(stated_component, 1), coalesce(ion, peak)
)
"""


def store_scans(con: Connection) -> None:
    """Store the located spectra that are new, and give every row of `located` its `spectrum_id` and `component`."""
    stored = """(
        select run_id, native_id, spectrum_id, precursor_mz as stored_mz
        from scans where run_id in (select run_id from located)
    )"""
    con.execute(
        f"""
        insert into scans by name
        select
            ? - 1 + row_number() over (order by run_id, spectrum_index, scan, native_id) as spectrum_id,
            run_id, spectrum_index, native_id, scan, precursor_mz, rt_seconds, ion_mobility, collision_energy,
            spectrum_key, peaks_key, ion_mobility_unit, faims_cv, isolation_low, isolation_high
        from (
            select distinct on (run_id, native_id) *
            from located anti join {stored} using (run_id, native_id)
            order by run_id, native_id, search_id, query
        )
        order by spectrum_id
        """,
        [next_id(con, "scans", "spectrum_id")],
    )
    con.execute(
        f"""
        create or replace temp table located as
        select * exclude (stored_mz) replace (stored_mz as precursor_mz)
        from located join {stored} using (run_id, native_id);
        create or replace temp table located as {_WITH_COMPONENTS}
        """
    )


def _link(dataset: Dataset, results: Shard, run: str, queries: pa.Table, spectra: Shard) -> tuple[str, pa.Table]:
    headers = spectrum_headers(spectra)
    links = link(queries, headers, partial(_has_fragments, results, run, spectra, headers))
    is_linked = links.rows >= 0
    if 2 * is_linked.sum() <= len(is_linked):
        reasons = "; ".join(f"{n:,} {reason}" for reason, n in links.failures.most_common())
        raise UserError(
            f"Only {is_linked.sum():,} of {len(is_linked):,} spectra in {results.source.path} are found in "
            f"{spectra.source.path} ({reasons}). Give the spectrum file that was searched."
        )
    if links.is_in_doubt:
        log.warning(
            "%s: most queries fit only the isolation windows of %s, and neither its times nor its fragments. "
            "Check that it is the file that was searched.",
            results.source.path.name,
            spectra.source.path.name,
        )
    file_id = dataset.file_id(results.sha256)
    assert file_id is not None
    for reason, n_queries in sorted(links.failures.items()):
        dataset.leave_out(file_id, results.source.path, f"not linked: {reason}", n_queries)
    kept = queries.filter(is_linked)
    linked = headers.take(np.compress(is_linked, links.rows))
    for name in kept.column_names:
        linked = linked.append_column(name if name == "query" else f"reported_{name}", kept[name])
    if n_others := int(links.is_co_isolated.sum()):
        dataset.note(
            file_id,
            results.source.path,
            f"{n_others:,} queries are of co-isolated precursors in {spectra.source.path.name}",
        )
    return links.method, linked.append_column("is_co_isolated", pa.array(links.is_co_isolated[is_linked]))


def _has_fragments(
    results: Shard, run: str, spectra: Shard, headers: pa.Table, places: np.ndarray, rows: np.ndarray
) -> bool:
    step = len(places) // _MATCHES_TO_TEST + 1
    forms = top_hits(results, run, "peptidoform")["peptidoform"].take(places[::step]).to_pylist()
    wanted, peaks = headers["index"].take(rows[::step]).combine_chunks(), dict[int, list[float]]()
    for batch in spectrum_peaks(spectra):
        peaks.update(
            zip(
                *batch.select(["index", "mz"]).filter(pc.is_in(batch["index"], wanted)).to_pydict().values(),
                strict=True,
            )
        )
    pairs = zip(forms, wanted.to_pylist(), strict=True)
    return are_borne_out([(*as_masses(form), np.array(peaks[index])) for form, index in pairs])


def _run_id(dataset: Dataset, name: str, spectra: Shard | None) -> int:
    file_id = None
    if spectra:
        source = spectra.source
        file_id = dataset.add_file(source.path, "spectra", source.format.name, spectra.sha256, spectra.report)
    run_id = scalar(
        dataset.con,
        "select run_id from runs where dataset_id = ? and run = ? and file_id is not distinct from ?",
        [dataset.dataset_id, name, file_id],
    )
    if run_id is None:
        run_id = next_id(dataset.con, "runs", "run_id")
        insert_row(
            dataset.con,
            "runs",
            run_id=run_id,
            dataset_id=dataset.dataset_id,
            file_id=file_id,
            run=name,
            instrument=spectra and spectra.report.instrument,
            n_spectra=spectra and spectra.n_rows,
        )
    return int(run_id)
