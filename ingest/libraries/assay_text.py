"""An assay table as text: DIA-NN's, Spectronaut's, OpenSWATH's, EasyPQP's, PeakView's and our own."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ingest.errors import UserError
from ingest.libraries.assay_columns import Columns, Rows, columns_of
from ingest.libraries.assays import groups
from ingest.libraries.entries import Group
from ingest.report import Report
from ingest.text import tables
from ingest.text.streams import blocks
from ingest.text.tables import Layout

BLOCK_BYTES = 16 * 2**20
_ROWS_A_BLOCK = 20_000


def read(path: Path, report: Report) -> Iterator[Group]:
    layout = tables.find_layout(
        path,
        lambda names: bool(columns_of("mz", names) and columns_of("intensity", names)),
        "the fragments' m/z and intensities",
    )
    columns = Columns(path, report, layout.names, "line", layout.delimiter)
    return groups(columns, _rows(path, layout, columns.read))


def _rows(path: Path, layout: Layout, wanted: list[str]) -> Iterator[Rows]:
    """Arrow parses the blocks for as long as each line is one row with all its cells."""
    for data, line in blocks(path, BLOCK_BYTES):
        if (n_above := layout.header_line + 1 - line) > 0:
            data, line = b"".join(data.split(b"\n", n_above)[n_above:]), line + n_above
        if not data:
            continue
        cells = _regular(data, layout, wanted)
        if cells is None:
            *others, last = (text.count(layout.delimiter.encode()) for text in data.rstrip(b"\n").split(b"\n"))
            if 0 < last < min(filter(None, others), default=0) or (others and not last and all(others)):
                raise UserError(
                    f"{path}, line {line + len(others)}: the row is cut short. Copy or export the file again."
                )
            yield from _ragged(path, layout._replace(header_line=line - 1), wanted)
            return
        yield Rows(cells, np.arange(line, line + cells.num_rows))


def _regular(data: bytes, layout: Layout, wanted: list[str]) -> pa.Table | None:
    try:
        cells = csv.read_csv(
            pa.BufferReader(data),
            csv.ReadOptions(column_names=layout.names, use_threads=False, block_size=len(data) + 1),
            csv.ParseOptions(delimiter=layout.delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted),
        )
    except pa.ArrowInvalid:
        return None
    return cells if b'"' not in data or cells.num_rows == data.count(b"\n") else None


def _ragged(path: Path, layout: Layout, wanted: list[str]) -> Iterator[Rows]:
    rows, places = tables.rows(path, layout), {name: layout.names.index(name) for name in wanted}
    while some := list(islice(rows, _ROWS_A_BLOCK)):
        cells = pa.table({name: [row[place] for _, row in some] for name, place in places.items()})
        yield Rows(cells, np.array([line for line, _ in some]))
