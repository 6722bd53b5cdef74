"""What every result reader yields: blocks of spectrum queries and their hits, with the peptides as written."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ingest.peptides.written import Written
from ingest.text.xmlcolumns import as_list

HITS_A_BATCH = 30_000


class Queries(NamedTuple):
    """A block's spectrum queries. The columns are those of PSMS, and None is one that the format lacks."""

    run: Sequence[str]
    native_id: Sequence[str | None]
    title: Sequence[str | None]
    scan: Sequence[int | None]
    position: Sequence[int | None] | None
    rt_seconds: Sequence[float | None] | None
    ion_mobility: Sequence[float | None] | None = None
    ion_mobility_unit: Sequence[str | None] | None = None
    faims_cv: Sequence[float | None] | None = None
    component: Sequence[int | None] | None = None
    label_state: Sequence[int | None] | None = None


class Hits(NamedTuple):
    query: np.ndarray  # The row among the block's queries.
    observed_mz: Sequence[float | None]
    charge: Sequence[int]
    rank: Sequence[int]
    peptide: Sequence[Written]
    stated_mass: Sequence[float | None]  # The peptide's, as the report's `stated_as` says.
    proteins: Sequence[list[str]]
    is_decoy: Sequence[bool | None]
    scores: pa.MapArray
    site_probability: Sequence[float | None] | None = None


Block = tuple[Queries, Hits]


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
    kept = np.flatnonzero(np.isfinite(values))
    bounds = np.searchsorted(rows[kept], np.arange(n_rows + 1)).astype(np.int32)
    return pa.MapArray.from_arrays(bounds, coded.dictionary.take(codes[kept]), values[kept])


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan
