"""For readers that meet their hits one at a time: gather them into blocks, and spell each peptide once."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.hits import HITS_A_BATCH, WRONG_MASS, Batcher, Hits, Queries, first_of_mass
from ingest.naming import Mass
from ingest.peptidoform import sequence_fault, spell
from ingest.schemas import PSMS, Report

Modifications = tuple[tuple[int, Mass], ...]


class QueryRow(NamedTuple):
    run: str
    native_id: str | None = None
    title: str | None = None
    scan: int | None = None
    position: int | None = None
    observed_mz: float | None = None
    rt_seconds: float | None = None


class HitRow(NamedTuple):
    charge: int
    rank: int
    sequence: str
    modifications: Modifications
    stated_mass: float | None  # Neutral, for the check of the modifications.
    proteins: list[str]
    is_decoy: bool | None
    scores: dict[str, float]


class RowBatcher:
    def __init__(self, path: Path, report: Report) -> None:
        self._batcher, self._report = Batcher(path, report), report
        self._queries: list[QueryRow] = []
        self._hits: list[tuple[object, ...]] = []

    def add(self, query: QueryRow, hits: Iterable[HitRow]) -> None:
        for hit in hits:
            peptidoform = None
            if fault := sequence_fault(hit.sequence):
                self._report.left_out[f"a hit with {fault}"] += 1
            elif (peptidoform := first_of_mass([_spell(hit.sequence, hit.modifications)], hit.stated_mass)) is None:
                self._report.left_out[WRONG_MASS] += 1
            self._hits.append((len(self._queries), hit.charge, hit.rank, peptidoform, hit.sequence, *hit[5:]))
        self._queries.append(query)

    def batches(self, *, is_last: bool = False) -> Iterator[pa.RecordBatch]:
        if self._hits and (is_last or len(self._hits) >= HITS_A_BATCH):
            rows, *columns, scores = zip(*self._hits, strict=True)
            maps = pa.array(scores, PSMS.field("scores").type)
            hits = Hits._make([np.array(rows), *columns, maps])
            self._batcher.add(Queries._make(zip(*self._queries, strict=True)), hits)
            self._queries, self._hits = [], []
        yield from self._batcher.batches(is_last=is_last)


_spell = lru_cache(maxsize=65536)(spell)
