"""Change the columns of an Arrow table or batch."""

from typing import Any

import pyarrow as pa


def replaced(rows: Any, **columns: Any) -> Any:
    """Each column keeps its place."""
    for name, values in columns.items():
        column = values if isinstance(values, pa.Array | pa.ChunkedArray) else pa.array(values)
        rows = rows.set_column(rows.schema.get_field_index(name), name, column)
    return rows
