"""`kb ingest`: read a request's files into one dataset."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.text.streams import sha256
from kb import progress
from kb.evidence import psms, runs
from kb.evidence.background import read_background_peptides
from kb.evidence.datasets import Dataset
from kb.evidence.fastas import add_fasta
from kb.evidence.hits import stage_hits
from kb.evidence.request import Request, Source, find_sources
from kb.evidence.rescoring import apply_rescorings
from kb.evidence.samples import add_sample_sheet
from kb.evidence.scoring import judge
from kb.evidence.searches import Search, plan_searches
from kb.evidence.shard_folder import ShardFolder, shard_folder
from kb.evidence.shards import Shard
from kb.evidence.unplaced import store_reported_proteins
from kb.names import some
from kb.store.rows import Operation, column, insert_row, next_id, records

log = logging.getLogger(__name__)

# Searches are merged in groups of about this many hits: it bounds memory, and shares the fixed costs.
HITS_A_MERGE = 400_000

SpectraByRun = dict[tuple[Path, str], Shard | None]


def add_dataset(con: Connection, request: Request, database: Path, *own_results: Source) -> list[int]:
    """Returns the IDs of the new searches. `own_results` are those that SpectraKB made itself."""
    by_role = _sources_by_role(request, own_results)
    dataset = Dataset.open(con, Operation(con, "ingest", _settings(request)), request)
    with shard_folder(database, request.scheduler) as writer:
        search_ids = _add_searches(dataset, request, by_role, writer)
    for source in by_role["samples"]:
        add_sample_sheet(dataset, source)
    return search_ids


def _add_searches(
    dataset: Dataset, request: Request, by_role: dict[str, list[Source]], writer: ShardFolder
) -> list[int]:
    con = dataset.con
    pool_peptides = read_background_peptides(dataset, request)
    results = _unseen(dataset, by_role["results"], writer, request)
    fasta_ids: list[int] = []

    def add_fastas() -> None:
        with progress.step("Reading proteins"):
            fasta_ids.extend(add_fasta(dataset, source, request.decoy_tag) for source in by_role["proteins"])

    # Spectra that are sure to be needed are read beside the results; others wait until a result names them.
    writer.write(results + (by_role["spectra"] if len(by_role["spectra"]) <= len(results) else []), add_fastas)
    query = "select file_id from source_files where dataset_id = ? and role = 'proteins'"
    fasta_ids = sorted(set(fasta_ids)) or column(con, query, [dataset.dataset_id])
    if not results:
        return []
    if not fasta_ids:
        log.warning("No FASTA came with the dataset, so its peptides take the proteins that the engine reported.")
    if dataset.kind == "synthetic" and not request.background:
        log.warning("With no --background runs, a pool's few decoys must show all its errors.")
    shards = apply_rescorings(con, writer.write(results))
    searches = plan_searches(shards, request)
    spectra = _read_spectra(writer, shards, by_role["spectra"], request)
    for number, search in enumerate(searches):
        search.search_id = next_id(con, "searches", "search_id") + number
    with progress.step("Scoring searches", sum(search.n_hits for search in searches)) as advance:
        for group in _merge_groups(searches):
            _merge(dataset, request, group, spectra, fasta_ids, pool_peptides)
            advance(sum(search.n_hits for search in group))
    return [search.search_id for search in searches]


def _sources_by_role(request: Request, own_results: Sequence[Source]) -> dict[str, list[Source]]:
    by_role: dict[str, list[Source]] = {"spectra": [], "results": list(own_results), "proteins": [], "samples": []}
    for source in find_sources(request.fasta):
        if source.format.role != "proteins" and source.path in [path.absolute() for path in request.fasta]:
            raise UserError(f"{source.path} was given as a FASTA, but is {source.format.name}.")
    for source in find_sources([*request.files, *request.fasta], request.columns):
        if source.format.role not in by_role:
            raise UserError(f"{source.path} is a spectral library. Read it with `kb import`.")
        by_role[source.format.role].append(source)
    if by_role["spectra"] and not by_role["results"]:
        names = some([source.path.name for source in by_role["spectra"]])
        raise UserError(
            f"No search results came with the spectra ({names}). Add the result files, or run `kb identify`."
        )
    return by_role


def _settings(request: Request) -> dict[str, object]:
    settings = asdict(request)
    for name in ("files", "fasta"):
        settings[name] = [str(path) for path in settings[name]]
    return settings


def _unseen(dataset: Dataset, results: list[Source], writer: ShardFolder, request: Request) -> list[Source]:
    unseen: dict[str, Source] = {}
    for source in results:
        checksum = writer.checksums[source.path] = sha256(source.path)
        file_id = dataset.file_id(checksum)
        if file_id is not None:
            _check_same_options(dataset, file_id, source, request)
            log.info("%s is already in the dataset %r: nothing changes.", source.path.name, dataset.name)
        elif (first := unseen.setdefault(checksum, source)) is not source:
            log.info("%s is a copy of %s, and is read once.", source.path, first.path)
    return list(unseen.values())


def _check_same_options(dataset: Dataset, file_id: int, source: Source, request: Request) -> None:
    stored, *_ = records(
        dataset.con,
        """
        select psm_fdr, score_name, bool_or(link_method = 'no spectra') as lacks_spectra
        from searches join search_files using (search_id) join search_runs using (search_id)
        where file_id = ?
        group by all
        """,
        [file_id],
    )
    differences = {
        f"at a PSM FDR of {stored['psm_fdr']:g}": stored["psm_fdr"] != request.psm_fdr,
        f"scored by {stored['score_name']}": not (request.score or stored["score_name"])
        .lower()
        .startswith(stored["score_name"].lower()),
        "without its spectra": stored["lacks_spectra"] and not request.identifications_only,
    }
    for how, differs in differences.items():
        if differs:
            raise UserError(
                f"{source.path} is already in the dataset {dataset.name!r}, {how}. "
                "To change that, remove the dataset and ingest it again."
            )


def _read_spectra(
    writer: ShardFolder, results: Sequence[Shard], offered: Sequence[Source], request: Request
) -> SpectraByRun:
    paired = {
        (shard.path, run): source
        for shard in results
        for run, source in runs.pair_runs(shard, offered, request).items()
    }
    needed = list({source for source in paired.values() if source})
    if unused := sorted(source.path.name for source in set(offered).difference(needed)):
        log.info("Not read, since no new result names them: %s.", some(unused))
    shards = dict(zip(needed, writer.write(needed), strict=True))
    return {key: shards[source] if source else None for key, source in paired.items()}


def _merge_groups(searches: Sequence[Search]) -> Iterator[list[Search]]:
    group: list[Search] = []
    for search in searches:
        if group and sum(each.n_hits for each in group) + search.n_hits > HITS_A_MERGE:
            yield group
            group = []
        group.append(search)
    yield group


def _merge(
    dataset: Dataset,
    request: Request,
    searches: list[Search],
    spectra: SpectraByRun,
    fasta_ids: list[int],
    pool_peptides: list[str],
) -> None:
    con = dataset.con
    runs.create_located(con)
    linked: dict[int, runs.LinkedRun] = {}
    for search in searches:
        file_ids = list(fasta_ids)
        for shard in search.shards:
            for each in (shard, *shard.rescorings):
                source = each.source
                file_ids.append(dataset.add_file(source.path, "results", source.format.name, each.sha256, each.report))
            for name in sorted(shard.queries_by_run):
                run = runs.locate(dataset, search.search_id, shard, name, spectra[shard.path, name], request.background)
                linked[run.run_id] = run
        con.execute("insert into search_files select ?, unnest(?)", [search.search_id, sorted(set(file_ids))])
    if request.background and not column(con, "select 1 from located where is_background limit 1"):
        listed = some(sorted(run.name for run in linked.values()))
        raise UserError(f"--background {' '.join(request.background)} matches none of the runs: {listed}.")
    runs.store_scans(con)
    stage_hits(con, searches, pool_peptides)
    judge(con, searches, dataset.kind, request)
    psms.stage_accepted(con)
    guessed: dict[str, list[str]] = {}
    for run in linked.values():
        for fragmentation in psms.store_peaks(con, run, request.fragmentation):
            guessed.setdefault(fragmentation, []).append(run.name)
    for fragmentation, names in sorted(guessed.items()):
        log.info("Taken for %s, from the matches (--fragmentation overrides): %s.", fragmentation, some(names))
    psms.store_psms(con, request.fragmentation)
    store_reported_proteins(con)
    _store_searches(dataset, searches)


def _store_searches(dataset: Dataset, searches: list[Search]) -> None:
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
