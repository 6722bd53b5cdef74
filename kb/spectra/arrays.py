"""Arrow columns as the flat arrays that kernels take, and kernels run on all threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from kb import resources

Column: TypeAlias = pa.Array | pa.ChunkedArray

CHUNKS_PER_THREAD = 8


class Peaks(NamedTuple):
    """Many spectra: spectrum i is `mz[offsets[i]:offsets[i + 1]]`, in ascending m/z."""

    offsets: np.ndarray
    mz: np.ndarray
    intensity: np.ndarray

    @classmethod
    def of(cls, mz: Column, intensity: Column) -> "Peaks":
        offsets, mz_values = list_values(mz)
        return cls.from_numpy(offsets, mz_values, list_values(intensity)[1])

    @classmethod
    def from_numpy(cls, offsets: np.ndarray, mz: np.ndarray, intensity: np.ndarray) -> "Peaks":
        return cls(frozen(offsets, np.int64), frozen(mz, np.float32), frozen(intensity, np.float32))

    @property
    def n_spectra(self) -> int:
        return len(self.offsets) - 1

    def as_lists(self, values: np.ndarray | pa.Array) -> pa.Array:
        """One value a peak, as one list a spectrum."""
        return pa.LargeListArray.from_arrays(pa.array(self.offsets), pa.array(values))


def whole(column: Column) -> pa.Array:
    if isinstance(column, pa.ChunkedArray):
        return column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    return column


def list_values(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Offsets from 0 and the values, not copied. A null list is empty."""
    lists = whole(column)
    lengths = lists.value_lengths().fill_null(0).to_numpy()
    return offsets_of(lengths), lists.flatten().to_numpy(zero_copy_only=False)


def string_bytes(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Offsets from 0 and the UTF-8 bytes. A null string is empty."""
    strings = whole(column).cast(pa.large_string()).fill_null("")
    _, offset_buffer, data = strings.buffers()
    if len(strings) == 0 or data is None:
        return frozen(np.zeros(len(strings) + 1), np.int64), frozen(np.zeros(0), np.uint8)
    offsets = np.frombuffer(offset_buffer, np.int64)[strings.offset : strings.offset + len(strings) + 1]
    values = np.frombuffer(data, np.uint8)[offsets[0] : offsets[-1]]
    return frozen(offsets - offsets[0], np.int64), frozen(values, np.uint8)


def offsets_of(lengths: np.ndarray) -> np.ndarray:
    offsets = np.zeros(len(lengths) + 1, np.int64)
    np.cumsum(lengths, out=offsets[1:])
    return offsets


def frozen(values: Any, dtype: type) -> np.ndarray:
    """Read-only, as Arrow's buffers are: numba would compile a kernel again for a writable array."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        values = whole(values).to_numpy(zero_copy_only=False)
    view: np.ndarray = np.ascontiguousarray(values, dtype).view()
    view.flags.writeable = False
    return view


def per_row(values: Any, n_rows: int, dtype: type) -> np.ndarray:
    """A column, or one value for every row."""
    return frozen(np.full(n_rows, values) if np.isscalar(values) else values, dtype)


def in_parallel(function: Callable[..., Any], n_rows: int, *arguments: Any, min_rows: int = 256) -> list[Any]:
    """Call `function(start, stop, *arguments)` on slices of the rows. Kernels release the GIL."""
    threads = resources.current().threads
    n_chunks = min(threads * CHUNKS_PER_THREAD, n_rows // min_rows)
    if threads == 1 or n_chunks <= 1:
        return [function(0, n_rows, *arguments)]
    edges = [n_rows * chunk // n_chunks for chunk in range(n_chunks + 1)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(lambda start, stop: function(start, stop, *arguments), edges, edges[1:]))
