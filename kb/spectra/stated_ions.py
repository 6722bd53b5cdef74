"""A library file's own annotations, kept for the peaks that would otherwise get another name or none."""

import re
from collections.abc import Callable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kb.spectra.annotation import (
    CHARGE_MASK,
    CHARGE_SHIFT,
    ION_SHIFT,
    IONS,
    ORDINAL_MASK,
    Annotations,
    ion_mz,
    label_peaks,
    labels,
)
from kb.spectra.arrays import Column, Peaks, frozen, offsets_of, whole
from kb.spectra.kernels import kernel
from kb.spectra.peptides import Peptides

# An annotation stands if its ion is this near its peak. Assay tables round, and ion traps err.
MOST_ERROR_TH = 0.6
# A consensus moves a peak by less than this.
_SAME_PEAK_TH = 0.02
_LABEL = re.compile(r"([abcxyz])(\d+)(-\d+)?(?:\^(\d+))?")
_ROWS = {(ion.series, ion.variant): row for row, ion in enumerate(IONS)}
_Z_RADICAL, _Z = _ROWS["z", ""] << ION_SHIFT, _ROWS["z", "-1"] << ION_SHIFT


def worth_keeping(rows: pa.Table) -> tuple[pa.Array, int]:
    """The `stated_ions` for entries that have a reader's `ions`, and how many of those fit no peak or no ion."""
    peaks, peptides = Peaks.of(rows["mz"], rows["intensity"]), Peptides.of(rows["peptidoform"])
    stated = whole(rows["ions"])
    mz, series, ordinals, charges, losses = stated.flatten().flatten()
    names = pc.binary_join_element_wise(series, pc.round(pc.negate(losses)).cast("int64").cast("string"), "")
    kinds = _looked_up(names, lambda name: _ROWS.get((name[0], name[1:].removeprefix("0")), 0))
    codes = kinds << ION_SHIFT | frozen(charges, np.int64) % (CHARGE_MASK + 1) << CHARGE_SHIFT
    codes = (codes | frozen(ordinals, np.int64).clip(0, ORDINAL_MASK)) * (kinds > 0)
    owners = frozen(pc.list_parent_indices(stated), np.int64)
    at, codes, errors = _placed(peaks, peptides, owners, frozen(mz, np.float64), frozen(codes, np.int64))
    fits = np.flatnonzero((at >= 0) & (np.abs(errors) <= MOST_ERROR_TH))
    first = fits[np.unique(at[fits], return_index=True)[1]]
    kept = first[label_peaks(peaks, peptides, rows).codes[at[first]] != codes[first]]
    counts = np.bincount(owners[kept], minlength=rows.num_rows)
    ions = pa.StructArray.from_arrays([pa.array(peaks.mz[at[kept]]), labels(codes[kept])], ["mz", "ion"])
    lists = pa.LargeListArray.from_arrays(offsets_of(counts), ions, mask=pa.array(counts == 0))
    return lists, int(np.sum(at >= 0)) - len(fits)


def overlay(found: Annotations, peaks: Peaks, peptides: Peptides, stated: Column) -> None:
    """A decoy has its target's `stated_ions`, and takes only those that still fit."""
    lists = whole(stated)
    mz, names = lists.flatten().flatten()
    owners, codes = frozen(pc.list_parent_indices(lists), np.int64), frozen(_looked_up(names, _code), np.int64)
    at, codes, errors = _placed(peaks, peptides, owners, frozen(mz, np.float64), codes)
    fits = (at >= 0) & (np.abs(errors) <= MOST_ERROR_TH)
    found.codes[at[fits]], found.errors[at[fits]] = codes[fits], errors[fits]


def _looked_up(names: pa.Array, number_of: Callable[[str], int]) -> np.ndarray:
    encoded = names.dictionary_encode()
    return np.array([number_of(name) for name in encoded.dictionary.to_pylist()], np.int64)[encoded.indices.to_numpy()]


def _code(label: str) -> int:
    found = _LABEL.fullmatch(label)
    assert found, "`labels` wrote it"
    return _ROWS[found[1], found[3] or ""] << ION_SHIFT | int(found[4] or 1) << CHARGE_SHIFT | int(found[2])


@kernel
def _placed(
    peaks: Peaks, peptides: Peptides, owners: np.ndarray, mz: np.ndarray, stated: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each annotation's peak or -1, its code, and the peak's error."""
    at, codes, errors = np.full(len(mz), -1), stated.copy(), np.full(len(mz), np.inf)
    prefix, length = np.zeros(ORDINAL_MASK + 1), 0
    for n, row in enumerate(owners):
        if n == 0 or row != owners[n - 1]:
            length = min(peptides.offsets[row + 1] - peptides.offsets[row], ORDINAL_MASK)
            prefix[1 : length + 1] = np.cumsum(peptides.masses[peptides.offsets[row] :][:length])
        own = peaks.mz[peaks.offsets[row] : peaks.offsets[row + 1]]
        peak = min(np.searchsorted(own, mz[n]), len(own) - 1)
        if peak > 0 and mz[n] - own[peak - 1] < abs(own[peak] - mz[n]):
            peak -= 1
        if peak < 0 or abs(own[peak] - mz[n]) > _SAME_PEAK_TH:
            continue
        at[n] = peaks.offsets[row] + peak
        if 0 < codes[n] & ORDINAL_MASK <= length and codes[n] >> CHARGE_SHIFT & CHARGE_MASK:
            errors[n] = own[peak] - ion_mz(codes[n], prefix, length)
            if codes[n] >> ION_SHIFT << ION_SHIFT == _Z_RADICAL:  # Programs differ in which they call z.
                other = codes[n] - _Z_RADICAL + _Z
                error = own[peak] - ion_mz(other, prefix, length)
                if abs(error) < abs(errors[n]):
                    codes[n], errors[n] = other, error
    return at, codes, errors
