"""Link, judge and store searches that have been read."""

import logging
from collections.abc import Callable, Iterator, Sequence

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.evidence import psms, runs
from kb.evidence.background import Pool
from kb.evidence.completion import complete
from kb.evidence.datasets import Dataset
from kb.evidence.hits import count_repeats, count_unscored, stage_hits
from kb.evidence.learning import rescore
from kb.evidence.request import Judging
from kb.evidence.scoring import judge
from kb.evidence.searches import Search
from kb.evidence.shards import Shard
from kb.evidence.unplaced import store_reported_proteins
from kb.names import some
from kb.store.rows import column, insert_row, next_id, records
from kb.store.spool import scratch_file

log = logging.getLogger(__name__)


# Searches are merged in groups of about this many hits: it bounds memory, and shares the fixed costs.
HITS_A_MERGE = 400_000

SpectraByRun = dict[str, Shard | None]


def store_searches(
    dataset: Dataset,
    searches: list[Search],
    spectra_of: Callable[[Shard], SpectraByRun],
    fasta_ids: list[int],
    judging: Judging,
    pool: Pool,
) -> None:
    """Gives each search its ID."""
    for number, search in enumerate(searches):
        search.search_id = next_id(dataset.con, "searches", "search_id") + number
    with progress.step("Scoring searches", sum(search.n_hits for search in searches)) as advance:
        for group in _merge_groups(searches):
            linked = _link(dataset, group, spectra_of, fasta_ids, pool.background_runs)
            stage_hits(dataset.con, group, pool.peptides)
            count_repeats(dataset, group)
            count_unscored(dataset, group)
            for search in group:
                if search.is_to_be_rescored:
                    rescore(dataset.con, search, {run.run_id: run.spectra for run in linked})
            judge(dataset.con, group, dataset.kind, judging)
            _store_psms(dataset.con, linked, judging.fragmentation)
            store_reported_proteins(dataset.con, {search.search_id: search.name for search in group})
            _store_summaries(dataset, group)
            advance(sum(search.n_hits for search in group))


def _merge_groups(searches: Sequence[Search]) -> Iterator[list[Search]]:
    group: list[Search] = []
    for search in searches:
        if group and sum(each.n_hits for each in group) + search.n_hits > HITS_A_MERGE:
            yield group
            group = []
        group.append(search)
    yield group


def _link(
    dataset: Dataset,
    searches: list[Search],
    spectra_of: Callable[[Shard], SpectraByRun],
    fasta_ids: list[int],
    background: Sequence[str],
) -> list[runs.LinkedRun]:
    con = dataset.con
    runs.create_located(con)
    linked: dict[int, runs.LinkedRun] = {}
    for search in searches:
        file_ids = list(fasta_ids)
        for shard in search.shards:
            complete(shard, spectra := spectra_of(shard), scratch_file(con, ".parquet"))
            for each in (shard, *shard.rescorings):
                source = each.source
                file_ids.append(dataset.add_file(source.path, "results", source.format.name, each.sha256, each.report))
            for name in sorted(shard.queries_by_run):
                run = runs.locate(dataset, search.search_id, shard, name, spectra[name], background)
                linked[run.run_id] = run
        con.execute("insert into search_files select ?, unnest(?)", [search.search_id, sorted(set(file_ids))])
    if background and not column(con, "select 1 from located where is_background limit 1"):
        listed = some(sorted(run.name for run in linked.values()))
        raise UserError(f"--background {' '.join(background)} matches none of the runs: {listed}.")
    runs.store_scans(con)
    return list(linked.values())


def _store_psms(con: Connection, linked: list[runs.LinkedRun], stated_fragmentation: str | None) -> None:
    psms.stage_accepted(con)
    guessed: dict[str, list[str]] = {}
    for run in linked:
        for fragmentation in psms.store_peaks(con, run, stated_fragmentation):
            guessed.setdefault(fragmentation, []).append(run.name)
    for fragmentation, names in sorted(guessed.items()):
        log.info("Taken for %s, from the matches (--fragmentation overrides): %s.", fragmentation, some(names))
    psms.store_psms(con, stated_fragmentation)


def _store_summaries(dataset: Dataset, searches: list[Search]) -> None:
    summaries = records(
        dataset.con,
        """
        select
            search_id, fdr_method, psm_fdr, min(score) filter (where is_accepted) as score_threshold,
            count(distinct spectrum_id) as n_spectra,
            count(*) filter (where is_accepted and not is_decoy) as n_targets,
            count(*) filter (where is_accepted and is_decoy) as n_decoys
        from judged
        group by all
        order by search_id
        """,
    )
    for search, summary in zip(searches, summaries, strict=True):
        report = search.shards[0].report
        insert_row(
            dataset.con,
            "searches",
            dataset_id=dataset.dataset_id,
            search=search.name,
            engine=report.engine,
            engine_version=report.engine_version,
            parameters=({"database": report.database} if report.database else {}) | report.parameters,
            score_name=search.score.name,
            score_kind=search.score.kind,
            decoy_rule=search.decoy_rule,
            operation_id=dataset.operation.record(),
            **summary,
        )
        if summary["n_targets"] == 0:
            log.warning("%s: no PSM passes the search's FDR.", search.name)
