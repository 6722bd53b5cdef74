"""For readers that meet their hits one at a time: gather them into queries and blocks."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.peptides.written import Written
from ingest.results.hits import HITS_A_BATCH, Block, Hits, Queries
from ingest.schemas import PSMS


class QueryRow(NamedTuple):
    """The columns are those of PSMS."""

    run: str
    native_id: str | None = None
    title: str | None = None
    scan: int | None = None
    position: int | None = None
    observed_mz: float | None = None
    rt_seconds: float | None = None
    ion_mobility: float | None = None
    ion_mobility_unit: str | None = None
    faims_cv: float | None = None
    component: int | None = None
    label_state: int | None = None


class HitRow(NamedTuple):
    peptide: Written
    charge: int | None
    proteins: list[str]
    scores: dict[str, float]
    is_decoy: bool | None = None
    rank: int | None = None  # By default, its place among its query's hits.
    stated_mass: float | None = None  # The peptide's calculated mass or m/z, as the report's `stated_as` says.
    site_probability: float | None = None


Found = tuple[QueryRow, HitRow]


def in_blocks(found: Iterable[Found]) -> Iterator[Block]:
    """Adjacent hits of one query are joined, as are a hit's repeats."""
    queries: list[QueryRow] = []
    hits: list[tuple[int, HitRow]] = []
    of_query: dict[object, HitRow] = {}
    for query, hit in found:
        if not queries or query != queries[-1]:
            if len(hits) >= HITS_A_BATCH:
                yield _block(queries, hits)
                queries, hits = [], []
            queries.append(query)
            of_query = {}
        if (earlier := of_query.setdefault(hit[:2], hit)) is not hit:
            earlier.proteins.extend(name for name in hit.proteins if name not in earlier.proteins)
        else:
            hits.append((len(queries) - 1, hit if hit.rank else hit._replace(rank=len(of_query))))
    if hits:
        yield _block(queries, hits)


def _block(queries: list[QueryRow], hits: list[tuple[int, HitRow]]) -> Block:
    rows, own = zip(*hits, strict=True)
    peptides, charges, proteins, scores, flags, ranks, stated, sites = zip(*own, strict=True)
    columns = dict(zip(QueryRow._fields, zip(*queries, strict=True), strict=True))
    observed = columns.pop("observed_mz")
    maps = pa.array(scores, PSMS.field("scores").type)
    return Queries(**columns), Hits(
        np.array(rows),
        [observed[row] for row in rows],
        [z or 0 for z in charges],
        ranks,
        peptides,
        stated,
        proteins,
        flags,
        maps,
        sites,
    )
