"""Text made a column at a time, for the writers."""

from string import Formatter
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc


def fill(template: str, **fields: Any) -> pa.Array:
    """`str.format` for each row of the fields, which are columns or single strings."""
    parts = []
    for literal, name, _, _ in Formatter().parse(template):
        parts.append(literal)
        if name:
            field = fields[name]
            parts.append(field if isinstance(field, str) else pc.cast(field, pa.string()))
    return pc.binary_join_element_wise(*parts, "")


def fixed(values: np.ndarray, decimals: int) -> pa.Array:
    whole, fraction = np.divmod(np.rint(np.abs(values) * 10**decimals).astype(np.int64), 10**decimals)
    return fill(
        "{sign}{whole}.{fraction}",
        sign=pc.if_else(values < 0, "-", ""),
        whole=whole,
        fraction=pc.ascii_lpad(pc.cast(fraction, pa.string()), decimals, "0"),
    )


def scientific(values: np.ndarray, decimals: int) -> pa.Array:
    exponents = np.floor(np.log10(values)).astype(np.int64)
    return fill("{digits}E{exponent}", digits=fixed(values / 10.0**exponents, decimals), exponent=exponents)


def joined(offsets: Any, texts: pa.Array) -> pa.Array:
    """One string for each stretch of `texts`."""
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, texts), "")


def write_rows(file: BinaryIO, texts: pa.Array) -> None:
    """A string array's rows already lie end to end in its buffer."""
    _, offsets, data = texts.buffers()
    start, end = np.frombuffer(offsets, np.int32)[[texts.offset, texts.offset + len(texts)]]
    file.write(data[start:end])
