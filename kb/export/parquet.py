"""Rows as Parquet, with their library's release in the file's metadata."""

from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from kb.export.text import preamble


def write_parquet(
    path: Path, rows: Iterator[pa.RecordBatch], release: Mapping[str, Any], schema: pa.Schema | None = None
) -> None:
    """With no schema, there must be a batch."""
    if schema is None:
        first = next(rows)
        schema, rows = first.schema, chain([first], rows)
    with pq.ParquetWriter(path, schema.with_metadata({"spectrakb": "\n".join(preamble(release))})) as writer:
        for batch in rows:
            writer.write_batch(batch)
