"""The bodies of the SQL functions. Each takes whole columns without nulls."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kb.settings import Settings
from kb.spectra import annotation, peptides, similarity
from kb.spectra.arrays import Column, whole
from kb.udfs import arguments


def evaluate(name: str, columns: Sequence[Column]) -> pa.Array:
    """A row with a null argument gives null."""
    arrays = [whole(each) for each in columns]
    if not any(array.null_count for array in arrays):
        return pa.array(globals()[name](*arrays), from_pandas=True)
    is_complete = reduce(pc.and_, (array.is_valid() for array in arrays))
    results = evaluate(name, [array.filter(is_complete) for array in arrays])
    complete = is_complete.to_numpy(zero_copy_only=False)
    return results.take(pa.array(np.cumsum(complete) - 1, mask=~complete))


def precursor_mz(peptidoform: pa.Array, charge: pa.Array) -> Any:
    return peptides.precursor_mz(arguments.peptidoforms(peptidoform), arguments.charges(charge))


def explained_intensity(
    peptidoform: pa.Array,
    charge: pa.Array,
    mz: pa.Array,
    intensity: pa.Array,
    tolerance: pa.Array,
    kind: pa.Array,
) -> Any:
    return annotation.explained_intensity(
        arguments.peaks(mz, intensity),
        arguments.peptides(peptidoform),
        arguments.charges(charge),
        arguments.activation(kind),
        *arguments.tolerances(tolerance),
        Settings.precursor_exclusion_th,
    )


def cosine(
    mz_a: pa.Array, intensity_a: pa.Array, mz_b: pa.Array, intensity_b: pa.Array, tolerance: pa.Array
) -> Any:
    a, b = arguments.peaks(mz_a, intensity_a), arguments.peaks(mz_b, intensity_b)
    return similarity.cosine(a, b, *arguments.tolerances(tolerance))
