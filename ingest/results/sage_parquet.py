"""Sage's results.sage.parquet, which has the columns of its table."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from ingest.errors import UserError
from ingest.report import Report
from ingest.results import sage
from ingest.results.hit_rows import in_blocks
from ingest.results.hits import Block
from ingest.results.tables import read_rows
from ingest.text.tables import Layout


def read(path: Path, report: Report) -> Iterator[Block]:
    try:
        with pq.ParquetFile(path) as file:
            names = [each.name for each in file.schema_arrow if not pa.types.is_nested(each.type)]
            report.account(set(file.schema_arrow.names) - set(names))
            layout, read_row = Layout([name.lower() for name in names], "\t", 0), sage.row_reader(path, report)
            yield from in_blocks(
                read_rows(path, report, layout, enumerate(_rows(file, names), 1), read_row, sage.RESTATED)
            )
    except (pa.ArrowException, OSError) as error:
        raise UserError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from error


def _rows(file: pq.ParquetFile, names: list[str]) -> Iterator[Sequence[str]]:
    for batch in file.iter_batches(10_000, columns=names):
        yield from zip(*(column.cast(pa.string()).fill_null("").to_pylist() for column in batch.columns), strict=True)
