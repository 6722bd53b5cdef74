"""An assay table as Parquet, which DIA-NN writes from version 1.9."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ingest.errors import UserError
from ingest.libraries.assay_columns import Columns, Rows
from ingest.libraries.assays import groups
from ingest.libraries.entries import Group
from ingest.report import Report

_ROWS_A_BLOCK = 100_000


def read(path: Path, report: Report) -> Iterator[Group]:
    try:
        with pq.ParquetFile(path) as file:
            columns = Columns(path, report, file.schema_arrow.names, "row")
            if nested := [name for name in columns.read if pa.types.is_nested(file.schema_arrow.field(name).type)]:
                raise UserError(f"{path} has lists in {nested[0]}. Export it with a row for each fragment.")
            yield from groups(columns, _rows(file, columns.read))
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from error


def _rows(file: pq.ParquetFile, wanted: list[str]) -> Iterator[Rows]:
    first, as_text = 1, pa.schema(dict.fromkeys(wanted, pa.string()))
    for batch in file.iter_batches(_ROWS_A_BLOCK, columns=wanted):
        batch.validate(full=True)
        yield Rows(pa.table(batch).select(wanted).cast(as_text), np.arange(first, first + batch.num_rows))
        first += batch.num_rows
