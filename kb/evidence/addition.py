"""`kb ingest`: read a request's files into one dataset."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.text.streams import sha256
from kb import progress, resources
from kb.evidence import runs
from kb.evidence.background import Pool, read_background_peptides
from kb.evidence.datasets import Dataset
from kb.evidence.fastas import add_fasta
from kb.evidence.request import Inputs, Judging, Request
from kb.evidence.rescoring import apply_rescorings
from kb.evidence.samples import add_sample_sheet
from kb.evidence.searches import plan_searches
from kb.evidence.shard_folder import ShardFolder, shard_folder
from kb.evidence.shards import Shard
from kb.evidence.sources import Source, find_sources
from kb.evidence.storing import SpectraByRun, store_searches
from kb.names import some
from kb.store.rows import Operation, column, records

log = logging.getLogger(__name__)


def add_dataset(con: Connection, request: Request, database: Path, *own_results: Source) -> list[int]:
    """Returns the IDs of the new searches. `own_results` are those that SpectraKB made itself."""
    inputs, judging = request.inputs, request.judging
    by_role = _sources_by_role(inputs, own_results)
    dataset = Dataset.open(con, Operation(con, "ingest", request.settings()), request.description)
    pool = Pool(request.pool.background, read_background_peptides(dataset, request.pool))
    with shard_folder(database, inputs.scheduler) as writer:
        results = _unseen(dataset, by_role["results"], writer, judging, inputs.identifications_only)
        fasta_ids = _read_with_fastas(dataset, writer, results, by_role, judging.decoy_tag)
        searches = []
        if results:
            _warn_of_missing_parts(dataset, fasta_ids, pool)
            shards = apply_rescorings(con, writer.shards(results))
            searches = plan_searches(shards, judging)
            spectra = _begin_spectra(writer, shards, by_role["spectra"], inputs.identifications_only)
            store_searches(dataset, searches, spectra, fasta_ids, judging, pool)
            _note_accepted_types(con, [search.search_id for search in searches])
    for source in by_role["samples"]:
        add_sample_sheet(dataset, source)
    return [search.search_id for search in searches]


def _note_accepted_types(con: Connection, search_ids: list[int]) -> None:
    """So that the small tables alone tell which datasets give a library a PSM."""
    con.execute(
        """
        update search_runs set accepted_types = found.types
        from (
            select search_id, run_id, list_sort(list(distinct coalesce(fragmentation, ''))) as types
            from psms join scans using (spectrum_id)
            where is_accepted and search_id between ? and ?
            group by search_id, run_id
        ) as found
        where found.search_id = search_runs.search_id and found.run_id = search_runs.run_id
        """,
        [min(search_ids, default=0), max(search_ids, default=0)],
    )


def _read_with_fastas(
    dataset: Dataset,
    writer: ShardFolder,
    results: list[Source],
    by_role: dict[str, list[Source]],
    decoy_tag: str | None,
) -> list[int]:
    """Stores the FASTAs while the workers read. Returns their IDs or, with none, the dataset's earlier ones."""
    # Spectra that are sure to be needed are read beside the results; others wait until a result names them.
    writer.begin(results + (by_role["spectra"] if len(by_role["spectra"]) <= len(results) else []))
    with progress.step("Reading proteins"):
        fasta_ids = [add_fasta(dataset, source, decoy_tag) for source in by_role["proteins"]]
    query = "select file_id from source_files where dataset_id = ? and role = 'proteins'"
    return sorted(set(fasta_ids)) or column(dataset.con, query, [dataset.dataset_id])


def _warn_of_missing_parts(dataset: Dataset, fasta_ids: list[int], pool: Pool) -> None:
    if not fasta_ids:
        log.warning(
            "No FASTA came with the dataset %r, so its peptides take the proteins that the engine reported.",
            dataset.name,
        )
    if dataset.kind == "synthetic" and not pool.background_runs:
        log.warning(
            "Dataset %r: with no --background runs, a pool's few decoys must show all its errors.", dataset.name
        )


def _sources_by_role(inputs: Inputs, own_results: Sequence[Source]) -> dict[str, list[Source]]:
    by_role: dict[str, list[Source]] = {"spectra": [], "results": list(own_results), "proteins": [], "samples": []}
    for source in find_sources(inputs.fasta):
        if source.format.role != "proteins" and source.path in [path.absolute() for path in inputs.fasta]:
            raise UserError(f"{source.path} was given as a FASTA, but is {source.format.name}.")
    for source in find_sources([*inputs.files, *inputs.fasta], inputs.columns):
        if source.format.role not in by_role:
            raise UserError(f"{source.path} is a spectral library. Read it with `kb import`.")
        by_role[source.format.role].append(
            source.with_fixed(inputs.fixed) if source.format.role == "results" else source
        )
    if by_role["spectra"] and not by_role["results"]:
        names = some([source.path.name for source in by_role["spectra"]])
        raise UserError(
            f"No search results came with the spectra ({names}). Add the result files, or run `kb identify`."
        )
    return by_role


def _unseen(
    dataset: Dataset, results: list[Source], writer: ShardFolder, judging: Judging, identifications_only: bool
) -> list[Source]:
    unseen: dict[str, Source] = {}
    with ThreadPoolExecutor(resources.current().threads) as pool:
        paths = [source.path for source in results]
        writer.checksums.update(zip(paths, pool.map(sha256, paths), strict=True))
    for source in results:
        checksum = writer.checksums[source.path]
        file_id = dataset.file_id(checksum)
        if file_id is not None:
            _check_same_options(dataset, file_id, source, judging, identifications_only)
            log.info("%s is already in the dataset %r: nothing changes.", source.path.name, dataset.name)
        elif (first := unseen.setdefault(checksum, source)) is not source:
            log.info("%s is a copy of %s, and is read once.", source.path, first.path)
    return list(unseen.values())


def _check_same_options(
    dataset: Dataset, file_id: int, source: Source, judging: Judging, identifications_only: bool
) -> None:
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
        f"at a PSM FDR of {stored['psm_fdr']:g}": stored["psm_fdr"] != judging.psm_fdr,
        f"scored by {stored['score_name']}": not (judging.score or stored["score_name"])
        .lower()
        .startswith(stored["score_name"].lower()),
        "without its spectra": stored["lacks_spectra"] and not identifications_only,
    }
    for how, differs in differences.items():
        if differs:
            raise UserError(
                f"{source.path} is already in the dataset {dataset.name!r}, {how}. "
                "To change that, remove the dataset and ingest it again."
            )


def _begin_spectra(
    writer: ShardFolder, results: Sequence[Shard], offered: Sequence[Source], identifications_only: bool
) -> Callable[[Shard], SpectraByRun]:
    """Returns the function that waits for one result file's spectra. The others are read while that one is stored."""
    paired = {
        (shard.source.path, run): source
        for shard in results
        for run, source in runs.pair_runs(shard, offered, identifications_only).items()
    }
    needed = [source for source in paired.values() if source]
    if unused := sorted(source.path.name for source in set(offered).difference(needed)):
        log.info("Not read, since no new result names them: %s.", some(unused))
    writer.begin(needed)

    def spectra_of(shard: Shard) -> SpectraByRun:
        own = {run: paired[shard.source.path, run] for run in shard.queries_by_run}
        return {run: writer.shards([source])[0] if source else None for run, source in own.items()}

    return spectra_of
