"""The bodies of the SQL functions. Each takes whole columns without nulls."""

import weakref
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.names import one_of
from kb.settings import Settings
from kb.spectra import annotation, measures, peptides, selection, similarity
from kb.spectra import consensus as merging
from kb.spectra.arrays import Column, Peaks, list_values, offsets_of, whole
from kb.spectra.fingerprints import peaks_keys
from kb.udfs import arguments
from kb.udfs.stored import NOT_STORED, StoredPeaks, peaks_at

_MEASURES = ("cosine", "dot_bias", "msrobin", "coss_cosine", "entropy_similarity", "spectral_angle", "matched_peaks")


def body_of(name: str, con: "weakref.ref[Connection]") -> Callable[..., Any]:
    return partial(_by_key, StoredPeaks(con)) if name == "similarity" else globals()[name]


def evaluate(body: Callable[..., Any], columns: Sequence[Column]) -> pa.Array:
    """A row with a null argument gives null."""
    arrays = [whole(each) for each in columns]
    if not any(array.null_count for array in arrays):
        return pa.array(body(*arrays), from_pandas=True)
    is_complete = reduce(pc.and_, (array.is_valid() for array in arrays))
    results = evaluate(body, [array.filter(is_complete) for array in arrays])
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


def cosine(mz_a: pa.Array, intensity_a: pa.Array, mz_b: pa.Array, intensity_b: pa.Array, tolerance: pa.Array) -> Any:
    a, b = arguments.peaks(mz_a, intensity_a), arguments.peaks(mz_b, intensity_b)
    return similarity.cosine(a, b, *arguments.tolerances(tolerance))


def dot_product(*columns: pa.Array) -> Any:
    *pair, tolerance, power = columns
    if not all(0 <= each <= 2 for each in power.unique().to_pylist()):
        raise UserError("The power of a dot product is between 0 and 2.")

    def raised(peaks: Peaks) -> Peaks:
        lengths = np.diff(peaks.offsets)
        owners = np.repeat(np.arange(len(lengths)), lengths)
        shares = peaks.intensity / np.maximum(np.bincount(owners, peaks.intensity), 1e-300)[owners]
        return Peaks.from_numpy(peaks.offsets, peaks.mz, shares ** (2 * power.to_numpy()[owners]))

    a, b = raised(arguments.peaks(*pair[:2])), raised(arguments.peaks(*pair[2:]))
    return similarity.cosine(a, b, *arguments.tolerances(tolerance))


def spectral_angle(*columns: pa.Array) -> Any:
    # Single-precision weights leave a cosine of 1 a hair short, which the arc cosine would magnify.
    return 1 - 2 * np.arccos(np.round(cosine(*columns), 6)) / np.pi


def _measure(which: int, *columns: pa.Array, shifts: Any = 0.0, charges: Any = 1) -> Any:
    a, b = (measures.Prepared.of(arguments.peaks(*columns[first : first + 2])) for first in (0, 2))
    return measures.measure(a, b, which, *arguments.tolerances(columns[4]), shifts, charges)[:, which]


dot_bias = partial(_measure, measures.DOT_BIAS)
msrobin = partial(_measure, measures.MSROBIN)
coss_cosine = partial(_measure, measures.COSS)
entropy_similarity = partial(_measure, measures.ENTROPY)


def matched_peaks(*columns: pa.Array) -> Any:
    return _measure(measures.MATCHED, *columns).astype(np.int32)


def shifted_cosine(*columns: pa.Array) -> Any:
    *pair, shift, tolerance, charge = columns
    if not np.isfinite(shift.to_numpy()).all():
        raise UserError("A mass shift must be a finite number.")
    return _measure(measures.COSINE, *pair, tolerance, shifts=shift, charges=arguments.charges(charge))


def _by_key(stored: StoredPeaks, key_a: pa.Array, key_b: pa.Array, measure: pa.Array, tolerance: pa.Array) -> Any:
    shelf, places = stored.shelved(np.concatenate([key_a.to_numpy(), key_b.to_numpy()]))
    (a, b), named = places.reshape(2, -1), measure.dictionary_encode()
    scores, is_stored = np.full(len(a), np.nan), (a != NOT_STORED) & (b != NOT_STORED)
    for number, name in enumerate(named.dictionary.to_pylist()):
        one_of("measure", name, _MEASURES)
        rows = np.flatnonzero(is_stored & (named.indices.to_numpy() == number))
        if name == "cosine":
            da, ppm = arguments.tolerances(tolerance)
            scores[rows] = similarity.cosine_at(shelf, a[rows], shelf, b[rows], da[rows], ppm[rows])
        else:
            pair = peaks_at(shelf, a[rows]), peaks_at(shelf, b[rows])
            lists = [each.as_lists(values) for each in pair for values in (each.mz, each.intensity)]
            scores[rows] = globals()[name](*lists, tolerance.take(rows))
    return scores


def signal_to_noise(mz: pa.Array, intensity: pa.Array) -> Any:
    return selection.signal_to_noise(arguments.peaks(mz, intensity))


def annotate_peaks(peptidoform: pa.Array, charge: pa.Array, mz: pa.Array, tolerance: pa.Array, kind: pa.Array) -> Any:
    offsets, values = list_values(mz)
    order = np.lexsort((values, np.repeat(np.arange(len(mz)), np.diff(offsets))))
    peaks, (da, ppm) = arguments.peaks(mz, mz), arguments.tolerances(tolerance)
    ions = annotation.with_minor_ions(arguments.activation(kind), da + ppm * 1e-3)
    codes = annotation.annotate(peaks, arguments.peptides(peptidoform), arguments.charges(charge), ions, da, ppm).codes
    return peaks.as_lists(annotation.labels(codes[np.argsort(order)]))


def consensus(mz_lists: pa.Array, intensity_lists: pa.Array, tolerance: pa.Array) -> Any:
    sizes = mz_lists.value_lengths().to_numpy()
    if not np.array_equal(sizes, intensity_lists.value_lengths().to_numpy()):
        raise UserError("The lists of m/z and of intensities hold different numbers of spectra.")
    peaks, owners = (
        arguments.peaks(mz_lists.flatten(), intensity_lists.flatten()),
        np.repeat(np.arange(len(sizes)), sizes),
    )
    # An aggregate's order is arbitrary, so the content sets it. Null and empty spectra take no part.
    order = np.lexsort((peaks_keys(peaks), owners))
    order = order[np.diff(peaks.offsets)[order] > 0]
    groups = offsets_of(np.bincount(owners[order], minlength=len(sizes)))
    found = merging.consensus(selection.take(peaks, order), groups, *arguments.tolerances(tolerance), merging.Rules())
    n_used = np.bincount(owners[order], found.is_used, len(sizes)).astype(np.int32)
    columns = [found.peaks.as_lists(found.peaks.mz), found.peaks.as_lists(found.peaks.intensity), pa.array(n_used)]
    return pa.StructArray.from_arrays(columns, ["mz", "intensity", "n_used"])
