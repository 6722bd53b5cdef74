"""What every result reader shares: check each peptidoform against the file's own mass, and build PSMS batches."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from ingest.errors import UserError
from ingest.limits import MAX_CHARGE
from ingest.peptidoform import neutral_mass
from ingest.schemas import PSMS, SPECTRUM_REFERENCE, Report

HITS_A_BATCH = 30_000
NO_HIT = "a spectrum with no hit"
NO_CHARGE = "a hit with no positive charge"
WRONG_MASS = "a hit whose modifications do not give the mass that the file states"
# Wide enough for masses rounded to a decimal, and far less than any modification.
_MASS_TOLERANCE_DA, _AVERAGE_OVER_MONOISOTOPIC = 0.25, 1.00064


class Reference(NamedTuple):
    """The columns of SPECTRUM_REFERENCE."""

    native_id: str | None = None
    title: str | None = None
    scan: int | None = None
    position: int | None = None
    observed_mz: float | None = None
    rt_seconds: float | None = None


def first_of_mass(peptidoforms: Iterable[str], stated: float | None, is_average: bool = False) -> str | None:
    """The first reading of a hit that has the neutral mass that its file states."""
    for peptidoform in peptidoforms:
        if not stated:
            return peptidoform
        mass = neutral_mass(peptidoform)
        if abs(stated - mass) <= _MASS_TOLERANCE_DA:
            return peptidoform
        if is_average and abs(stated / _AVERAGE_OVER_MONOISOTOPIC - mass) <= _MASS_TOLERANCE_DA + 2e-4 * mass:
            return peptidoform
    return None


class Batcher:
    """Builds the PSMS batches of one file. A reader starts a query, adds its hits, and asks for a batch between."""

    def __init__(self, path: Path, report: Report) -> None:
        self._path, self._report = path, report
        self._n_queries = self._n_hits = 0
        self._clear()

    def _clear(self) -> None:
        self._queries: list[tuple[object, ...]] = []
        self._hits: list[tuple[object, ...]] = []
        self._score_names: list[str] = []
        self._score_values: list[float] = []
        self._score_ends = [0]

    def start_query(self, run: str, reference: Reference) -> None:
        self._queries.append((run, self._n_queries, *reference))
        self._n_queries += 1

    def add_hit(
        self,
        charge: int,
        rank: int,
        peptidoform: str,
        sequence: str,
        proteins: list[str],
        is_decoy: bool | None,
        scores: dict[str, float],
    ) -> None:
        if not 0 < charge <= MAX_CHARGE:
            self._report.left_out[NO_CHARGE] += 1
            return
        self._hits.append((len(self._queries) - 1, charge, rank, peptidoform, sequence, proteins, is_decoy))
        self._score_names += scores
        self._score_values += scores.values()
        self._score_ends.append(len(self._score_names))

    def batches(self, *, is_last: bool = False) -> list[pa.RecordBatch]:
        """A batch if enough hits have gathered."""
        if is_last and self._report.left_out[WRONG_MASS] > self._n_hits + len(self._hits):
            raise UserError(
                f"{self._path}: for most hits, the modifications do not give the mass that the file states. "
                "A fixed modification or a label is not declared; export the results again with it."
            )
        if not self._hits or (len(self._hits) < HITS_A_BATCH and not is_last):
            return []
        of_query = 2 + len(SPECTRUM_REFERENCE)
        owners, *of_hits = zip(*self._hits, strict=True)
        try:
            columns = [
                pa.array(values, field.type)
                for values, field in zip([*zip(*self._queries, strict=True), *of_hits], PSMS, strict=False)
            ]
        except (pa.ArrowInvalid, OverflowError) as error:
            raise UserError(f"{self._path} holds a scan number or rank that is out of range ({error}).") from error
        rows = pa.array(owners, pa.int32())
        scores = pa.MapArray.from_arrays(
            self._score_ends,
            pa.array(self._score_names, pa.string()),
            pa.array(self._score_values, pa.float64()),
        )
        columns = [*(column.take(rows) for column in columns[:of_query]), *columns[of_query:], scores]
        self._n_hits += len(self._hits)
        self._clear()
        return [pa.RecordBatch.from_arrays(columns, schema=PSMS)]
