"""For readers that meet their hits one at a time: gather them into queries and blocks, and spell each peptide."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.peptides import notations
from ingest.peptides.fixed_modifications import Modifications, by_mass
from ingest.peptides.peptidoform import sequence_fault
from ingest.results.hits import HITS_A_BATCH, WRONG_MASS, Batcher, Hits, Queries
from ingest.schemas import PSMS, Report


class QueryRow(NamedTuple):
    run: str
    native_id: str | None = None
    title: str | None = None
    scan: int | None = None
    position: int | None = None
    observed_mz: float | None = None
    rt_seconds: float | None = None


class HitRow(NamedTuple):
    sequence: str
    modifications: Modifications
    charge: int | None
    proteins: list[str]
    scores: dict[str, float]
    is_decoy: bool | None = None
    rank: int | None = None  # By default, its place among its query's hits.
    stated_masses: tuple[float, ...] = ()  # The neutral masses that the file's own figure may mean.


def peptide(text: str) -> tuple[str, Modifications]:
    """A hit's sequence and modifications, from any notation."""
    sequence, placed = notations.read(text, allows_any_letter=True)
    return sequence, tuple(placed)


def hit_batches(path: Path, report: Report, found: Iterable[tuple[int, QueryRow, HitRow]]) -> Iterator[pa.RecordBatch]:
    """From each hit's line, query and self. Adjacent hits of one query are joined, as are a hit's repeats."""
    batcher, repairs = Batcher(path, report), Counter[str]()
    queries: list[QueryRow] = []
    hits: list[tuple[int, str | None, HitRow]] = []
    of_query: dict[object, HitRow] = {}
    for line, query, hit in found:
        if not queries or query != queries[-1]:
            if len(hits) >= HITS_A_BATCH:
                _add(batcher, queries, hits)
                yield from batcher.batches()
                queries, hits = [], []
            queries.append(query)
            of_query = {}
        if (earlier := of_query.get(hit[:3])) is not None:
            earlier.proteins.extend(name for name in hit.proteins if name not in earlier.proteins)
            continue
        of_query[hit[:3]] = hit = hit._replace(rank=hit.rank or len(of_query) + 1)
        try:
            hits.append((len(queries) - 1, _peptidoform(hit, report, repairs), hit))
        except UserError as error:
            raise UserError(f"{path}, line {line}: {error} Mend the line, or export the results again.") from error
    if hits:
        _add(batcher, queries, hits)
    yield from batcher.batches(is_last=True)
    report.warnings += [
        f"{n:,} hits have their stated mass only with {names}, and are read so" for names, n in repairs.items()
    ]


def _peptidoform(hit: HitRow, report: Report, repairs: Counter[str]) -> str | None:
    if fault := sequence_fault(hit.sequence):
        report.left_out[f"a hit with {fault}"] += 1
    elif not (fitted := by_mass(hit.sequence, hit.modifications, hit.stated_masses)):
        report.left_out[WRONG_MASS] += 1
    else:
        repairs.update(filter(None, fitted[1:]))
        return fitted[0]
    return None


def _add(batcher: Batcher, queries: list[QueryRow], hits: list[tuple[int, str | None, HitRow]]) -> None:
    rows, peptidoforms, own = zip(*hits, strict=True)
    sequences, _, charges, proteins, scores, flags, ranks, _ = zip(*own, strict=True)
    maps = pa.array(scores, PSMS.field("scores").type)
    columns = Hits(np.array(rows), [z or 0 for z in charges], ranks, peptidoforms, sequences, proteins, flags, maps)
    batcher.add(Queries._make(zip(*queries, strict=True)), columns)
