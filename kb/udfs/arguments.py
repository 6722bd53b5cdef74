"""Check what a query passes to a function, and turn it into a kernel's arrays."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.peptides.notations import canonical
from kb.names import fragmentation_named
from kb.spectra.annotation import activations
from kb.spectra.arrays import Peaks, list_values
from kb.spectra.kernels import kernel
from kb.spectra.peptides import Peptides
from kb.spectra.tolerance import Tolerance

MAX_CHARGE = 127
_LARGEST = float(np.finfo(np.float32).max)
_LARGEST_MZ = 1e7


def peaks(mz: pa.Array, intensity: pa.Array) -> Peaks:
    """A user's peaks may come in any order."""
    (offsets, mz_values), (intensity_offsets, intensities) = list_values(mz), list_values(intensity)
    if not np.array_equal(offsets, intensity_offsets):
        raise UserError("A spectrum's m/z and intensity lists differ in length.")
    found = Peaks.from_numpy(offsets, mz_values, intensities)
    is_valid, is_sorted = _survey(found)
    if not is_valid:
        raise UserError("A spectrum holds an m/z or intensity that is null, negative or not finite.")
    if is_sorted:
        return found
    order = np.lexsort((mz_values, np.repeat(np.arange(found.n_spectra), np.diff(offsets))))
    return Peaks.from_numpy(offsets, mz_values[order], intensities[order])


def peptidoforms(texts: pa.Array) -> pa.Array:
    distinct, rows = _by_distinct_value(texts, canonical)
    return pa.array(distinct, pa.string()).take(rows)


def peptides(texts: pa.Array) -> Peptides:
    return Peptides.of(peptidoforms(texts))


def charges(values: pa.Array) -> np.ndarray:
    numbers = values.to_numpy()
    if len(numbers) and not 1 <= numbers.min() <= numbers.max() <= MAX_CHARGE:
        raise UserError(f"A charge is between 1 and {MAX_CHARGE}.")
    return numbers


def tolerances(texts: pa.Array) -> tuple[np.ndarray, np.ndarray]:
    distinct, rows = _by_distinct_value(texts, Tolerance.parse)
    da, ppm = np.array(distinct, np.float64).reshape(-1, 2)[rows].T
    return da, ppm


def activation(texts: pa.Array) -> np.ndarray:
    distinct, rows = _by_distinct_value(texts, fragmentation_named)
    return activations(pa.array(distinct, pa.string()))[rows]


def _by_distinct_value(texts: pa.Array, read: Callable[[str], Any]) -> tuple[list[Any], np.ndarray]:
    encoded = texts.dictionary_encode()
    return [read(text) for text in encoded.dictionary.to_pylist()], encoded.indices.to_numpy()


@kernel
def _survey(found: Peaks) -> tuple[bool, bool]:
    mz, intensity = found.mz, found.intensity
    n_valid = n_descents = 0
    for peak in range(len(mz)):
        n_valid += (mz[peak] >= 0) & (mz[peak] <= _LARGEST_MZ) & (intensity[peak] >= 0) & (intensity[peak] <= _LARGEST)
    for peak in range(1, len(mz)):
        n_descents += mz[peak] < mz[peak - 1]
    for row in range(1, len(found.offsets) - 1):
        first = found.offsets[row]
        if 0 < first < found.offsets[row + 1]:
            n_descents -= mz[first] < mz[first - 1]
    return n_valid == len(mz), n_descents == 0
