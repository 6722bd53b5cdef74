"""What result readers share: check each peptidoform against the file's own mass, and build PSMS batches."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE, MAX_PEPTIDE_LENGTH
from ingest.peptides.peptidoform import MASS_TOLERANCE_DA, RESIDUE_MASSES, WATER, neutral_mass
from ingest.schemas import PSMS, SPECTRUM_REFERENCE, Report
from ingest.text.xmlcolumns import as_list

HITS_A_BATCH = 30_000
NO_HIT = "a spectrum with no hit"
NO_CHARGE = "a hit with no positive charge"
WRONG_MASS = "a hit whose modifications do not give the mass that the file states"
_AVERAGE_OVER_MONOISOTOPIC = 1.00064
_MASS_OF_BYTE = np.array([RESIDUE_MASSES.get(chr(byte), np.nan) for byte in range(256)])


class Queries(NamedTuple):
    """A block's spectrum queries, in the columns of SPECTRUM_REFERENCE after the run."""

    run: Sequence[str]
    native_id: Sequence[str | None]
    title: Sequence[str | None]
    scan: Sequence[int | None]
    position: Sequence[int | None]
    observed_mz: Sequence[float | None]
    rt_seconds: Sequence[float | None]


class Hits(NamedTuple):
    """Their hits, in the columns of PSMS. A hit with no peptidoform has been counted as left out."""

    query: np.ndarray  # The row among the block's queries.
    charge: Sequence[int]
    rank: Sequence[int]
    peptidoform: Sequence[str | None]
    sequence: Sequence[str]
    proteins: Sequence[list[str]]
    is_decoy: Sequence[bool | None]
    scores: pa.MapArray


def grouped(values: list[Any], rows: np.ndarray, n_rows: int) -> list[list[Any]]:
    """For each row, the values that belong to it. `rows` ascends."""
    bounds = np.searchsorted(rows, np.arange(n_rows + 1)).tolist()
    return [values[start:end] for start, end in pairwise(bounds)]


def score_maps(names: pa.Array, texts: pa.Array, rows: np.ndarray, n_rows: int) -> pa.MapArray:
    """Each row's scores by name. Text is passed over, and of two with one name the last counts."""
    coded = names.fill_null("").dictionary_encode()
    codes, values = coded.indices.to_numpy(), np.full(len(names), np.nan)
    for code in range(len(coded.dictionary)):
        chosen = np.flatnonzero(codes == code)
        chosen = chosen[np.diff(rows[chosen], append=-1) != 0]
        distinct = texts.take(chosen)
        try:
            distinct.slice(0, 1).cast(pa.float64())  # A cast is slow to fail on a whole column.
            values[chosen] = distinct.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            distinct = distinct.fill_null("").dictionary_encode()
            numbers = np.array([_number(text) for text in as_list(distinct.dictionary)])
            values[chosen] = numbers[distinct.indices.to_numpy()]
    kept = np.flatnonzero(~np.isnan(values))
    bounds = np.searchsorted(rows[kept], np.arange(n_rows + 1)).astype(np.int32)
    return pa.MapArray.from_arrays(bounds, coded.dictionary.take(codes[kept]), values[kept])


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def has_bare_mass(sequences: Sequence[str], stated: Sequence[float | None]) -> list[bool]:
    """Which sequences are storable and weigh, unmodified, what their file states. These need no spelling."""
    column = pa.array(sequences, pa.string())
    bounds = np.frombuffer(column.buffers()[1], np.int32)[: len(column) + 1]
    letters = np.frombuffer(column.buffers()[2] or b"", np.uint8)[: bounds[-1]]
    masses = np.add.reduceat(np.append(_MASS_OF_BYTE[letters], 0), bounds)[:-1] + WATER
    fits = np.abs(masses - np.array(stated, float)) <= MASS_TOLERANCE_DA
    return (fits & (np.diff(bounds) > 0) & (np.diff(bounds) <= MAX_PEPTIDE_LENGTH)).tolist()


def first_of_mass(peptidoforms: Iterable[str], stated: float | None, is_average: bool = False) -> str | None:
    """The first reading of a hit that has the neutral mass that its file states."""
    for peptidoform in peptidoforms:
        if not stated:
            return peptidoform
        mass = neutral_mass(peptidoform)
        if abs(stated - mass) <= MASS_TOLERANCE_DA:
            return peptidoform
        if is_average and abs(stated / _AVERAGE_OVER_MONOISOTOPIC - mass) <= MASS_TOLERANCE_DA + 2e-4 * mass:
            return peptidoform
    return None


class Batcher:
    """Builds the PSMS batches of one file from blocks of whole queries."""

    def __init__(self, path: Path, report: Report) -> None:
        self._path, self._report = path, report
        self._n_queries = self._n_hits = 0
        self._waiting: list[pa.RecordBatch] = []

    def add(self, queries: Queries, hits: Hits) -> None:
        answered, numbers = np.unique(hits.query, return_inverse=True)
        try:
            of_queries = [
                pa.array(values, PSMS.field(name).type).take(hits.query)
                for values, name in zip(queries, ("run", *SPECTRUM_REFERENCE.names), strict=True)
            ]
            charges = np.array(hits.charge, np.int64)
            of_hits = [
                pa.array(values, PSMS.field(name).type)
                for values, name in zip(hits[2:-1], Hits._fields[2:-1], strict=True)
            ]
        except (pa.ArrowInvalid, OverflowError) as error:
            raise UserError(
                f"{self._path} holds a charge or rank that is out of range ({error}). Export the file again."
            ) from error
        query = pa.array(self._n_queries + numbers, pa.int32())
        batch = pa.RecordBatch.from_arrays(
            [of_queries[0], query, *of_queries[1:], pa.array(charges.astype(np.int8)), *of_hits, hits.scores],
            schema=PSMS,
        )
        is_spelled = batch["peptidoform"].is_valid().to_numpy(zero_copy_only=False)
        is_kept = is_spelled & (charges > 0) & (charges <= MAX_CHARGE)
        self._report.left_out += Counter(
            {NO_HIT: len(queries.run) - len(answered), NO_CHARGE: int((is_spelled & ~is_kept).sum())}
        )
        self._waiting.append(batch if is_kept.all() else batch.filter(is_kept))
        self._n_queries += len(answered)
        self._n_hits += int(is_kept.sum())

    def batches(self, *, is_last: bool = False) -> list[pa.RecordBatch]:
        """A batch if enough hits have gathered."""
        if is_last and self._report.left_out[WRONG_MASS] > self._n_hits:
            raise UserError(
                f"{self._path}: for most hits, the modifications do not give the mass that the file states. "
                "A fixed modification or a label is not declared; export the results again with it."
            )
        if sum(map(len, self._waiting)) < (1 if is_last else HITS_A_BATCH):
            return []
        waiting, self._waiting = self._waiting, []
        return [pa.concat_batches(waiting)]
