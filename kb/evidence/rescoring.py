"""Give Percolator's or mokapot's scores to the hits of the search that they came from."""

import logging
from collections.abc import Sequence
from dataclasses import replace

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.pairing import run_name
from kb.evidence.shards import Shard
from kb.store.rows import column, create_temporary, scalar
from kb.store.spool import scratch_file

log = logging.getLogger(__name__)

PEP_NAMES = ("percolator:pep", "mokapot pep")
_KEYED = r"""
select
    file_row_number as row, name, replace(sequence, 'I', 'L') as peptide, charge, peptidoform, rank, scores,
    coalesce(try_cast(regexp_extract(native_id, 'scan=(\d+)', 1) as integer), scan, index + 1) as number, scan
from read_parquet($path, file_row_number = true, hive_partitioning = false) join run_names using (run)
"""
# A rescored PSM may lack its fixed modifications, so it goes to the hit of its sequence that is most like it.
_MATCHED = """
create or replace temp table matched as
select distinct on (rescored.row) rescored.row as own_row, searched.row, rescored.scores
from (select * exclude (number, scan), unnest([number, scan]) as number from searched) as searched
join rescored using (number, peptide)
where (rescored.name in (searched.name, '') or searched.name = '') and rescored.charge in (searched.charge, 0)
order by rescored.row, searched.peptidoform <> rescored.peptidoform, searched.rank
"""


def apply_rescorings(con: Connection, shards: Sequence[Shard]) -> list[Shard]:
    """The searches, rescored where they can be. A rescoring that came without its search stands as one itself."""
    searches = [shard for shard in shards if not shard.source.format.is_rescoring]
    alone = []
    # Of a file of PSMs and one of their peptides, the first is the larger, and its scores count.
    for rescoring in sorted((each for each in shards if each.source.format.is_rescoring), key=lambda each: each.n_rows):
        related = [n for n, search in enumerate(searches) if _may_share_a_run(search, rescoring, len(searches))]
        if not related:
            log.info("%s came without the search that it rescored, and is read as one.", rescoring.source.path.name)
            alone.append(rescoring)
            continue
        found = {n: _match(con, searches[n], rescoring) for n in related}
        taken: set[int] = set()
        for n in sorted(found, key=lambda n: -len(found[n])):
            if 2 * len(found[n] - taken) > len(found[n]):  # Else it is another engine's search of the same spectra.
                taken |= _match(con, searches[n], rescoring)
                searches[n] = _rescored(con, searches[n], rescoring)
        if 2 * len(taken) <= rescoring.n_rows:
            raise UserError(
                f"Only {len(taken):,} of the {rescoring.n_rows:,} PSMs of {rescoring.source.path} are hits in the "
                "results that came with it. Give it with the whole search that was rescored, or alone."
            )
        rescoring.report.left_out["not a hit of the search"] += rescoring.n_rows - len(taken)
    return searches + alone


def _runs(shard: Shard) -> list[str]:
    return [run_name(run).lower() for run in shard.queries_by_run]


def _may_share_a_run(search: Shard, rescoring: Shard, n_searches: int) -> bool:
    is_nameless = "" in _runs(search) + _runs(rescoring)
    return bool(set(_runs(search)) & set(_runs(rescoring)) - {""}) or (is_nameless and n_searches == 1)


def _match(con: Connection, search: Shard, rescoring: Shard) -> set[int]:
    """Fills `matched`, and returns the rescoring's rows that are in it."""
    for table, shard in (("searched", search), ("rescored", rescoring)):
        create_temporary(con, "run_names", pa.table({"run": list(shard.queries_by_run), "name": _runs(shard)}))
        con.execute(f"create or replace temp table {table} as {_KEYED}", {"path": str(shard.path)})
    con.execute(_MATCHED)
    return set(column(con, "select own_row from matched"))


def _rescored(con: Connection, search: Shard, rescoring: Shard) -> Shard:
    path = scratch_file(con, ".parquet")
    con.execute(
        """
        copy (
            select hit.* exclude (file_row_number) replace (map_concat(hit.scores, matched.scores) as scores)
            from read_parquet($source, file_row_number = true, hive_partitioning = false) as hit
            left join (select distinct on (row) * from matched order by row, own_row) as matched
                on row = file_row_number
            order by file_row_number
        ) to $target (format parquet)
        """,
        {"source": str(search.path), "target": str(path)},
    )
    n_matched = scalar(con, "select count(*) from matched")
    log.info("%s rescores %s hits of %s.", rescoring.source.path.name, f"{n_matched:,}", search.source.path.name)
    counts = search.top_hits_by_score + rescoring.top_hits_by_score
    return replace(search, path=path, top_hits_by_score=counts, rescorings=[*search.rescorings, rescoring])
