"""Further peptides in a spectrum's isolation window, sought in what the earlier ones leave (Wang 2010)."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.columns import replaced
from kb.progress import Advance
from kb.search.hits import search_batch
from kb.search.index import Index
from kb.search.options import WIDEST_CLOSED_DA, Options
from kb.spectra.annotation import ISOTOPE, PROTON, WATER
from kb.spectra.arrays import Peaks, frozen
from kb.spectra.homology import Ladders, are_homologous
from kb.spectra.kernels import kernel
from kb.spectra.measures import Prepared
from kb.spectra.selection import keep
from kb.spectra.tolerance import Tolerance

MOST_COMPONENTS, USUAL_WIDTH_TH = 3, 2.0
# A match's peaks are taken away if it is this sure.
SUBTRACTED_Q_VALUE = 0.05
# A precursor this far under the window still has an isotope in it.
_BELOW_TH = 0.5


def remainders(spectra: pa.Table, corrected: pa.Table, best: pa.Table, index: Index, options: Options) -> pa.Table:
    """The spectra that may hold another peptide, without the peaks of their `best` hits, which join `earlier`."""
    found = best.take(pc.index_in(spectra["query"], best["query"].combine_chunks()))
    entries, q_values = found["entry"].fill_null(-1).to_numpy(), found["q_value"].fill_null(1).to_numpy()
    peaks, ppm = Peaks.of(spectra["mz"], spectra["intensity"]), (options.fragment_tolerance or Tolerance()).ppm
    is_left = _unexplained(
        Peaks.of(corrected["mz"], corrected["intensity"]),
        np.where(q_values <= SUBTRACTED_Q_VALUE, entries, -1).astype(np.int64),
        index.entries().spectra,
        index.ladders(),
        frozen(corrected["fragment_da"], np.float64),
        float(ppm),
    )
    left, owners = keep(peaks, is_left), np.repeat(np.arange(len(entries)), np.diff(peaks.offsets))
    shares = np.divide(*(np.bincount(owners, each) for each in (peaks.intensity * is_left, peaks.intensity)))
    is_wanted = np.diff(left.offsets) > 0
    if "earlier" in spectra.column_names:
        is_wanted &= (q_values <= options.fdr) & ~found["is_decoy"].fill_null(True).to_numpy()
        shares, entries = shares * spectra["unexplained_share"].to_numpy(), np.c_[_earlier(spectra), entries]
    changed = {
        "mz": left.as_lists(left.mz),
        "intensity": left.as_lists(left.intensity),
        "unexplained_share": pa.array(shares),
        "earlier": pa.FixedSizeListArray.from_arrays(entries.astype(np.int64).ravel(), entries.size // len(shares)),
    }
    return pa.table(dict(zip(spectra.column_names, spectra.columns, strict=True)) | changed).filter(is_wanted)


def search_windows(spectra: pa.Table, index: Index, options: Options, advance: Advance) -> pa.Table:
    """As `search_batch`, among the entries of any charge in each window that are unlike its earlier peptides."""
    mz, half = spectra["precursor_mz"].to_numpy(), (options.isolation_width or USUAL_WIDTH_TH) / 2
    low, high = (spectra[name].to_numpy() for name in ("isolation_low", "isolation_high"))
    is_stated = (high > low) & (high - low <= WIDEST_CLOSED_DA) & (options.isolation_width is None)
    low, high = np.where(is_stated, low, mz - half) - _BELOW_TH, np.where(is_stated, high, mz + half)
    changed = {"precursor_mz": pa.array((low + high) / 2), "charges": pa.nulls(len(mz), spectra["charges"].type)}
    windows = pa.table(dict(zip(spectra.column_names, spectra.columns, strict=True)) | changed)
    reach = Tolerance(float((high - low).max()) / 2)
    hits = search_batch(windows, index, replace(options, isotope_errors=0), reach, advance)
    rows, entries = hits["row"].to_numpy(), hits["entry"].to_numpy().astype(np.int64)
    is_inside = (index.precursor_mz[entries] >= low[rows]) & (index.precursor_mz[entries] <= high[rows])
    hits = hits.filter(is_inside & ~_are_like_any(index.ladders(), entries, _earlier(spectra)[rows]))
    errors = pa.nulls(hits.num_rows, pa.float32())  # Its precursor was not measured.
    return replaced(hits, precursor_error_ppm=errors)


def _earlier(spectra: pa.Table) -> np.ndarray:
    return spectra["earlier"].combine_chunks().flatten().to_numpy().reshape(spectra.num_rows, -1)


@kernel
def _are_like_any(ladders: Ladders, entries: np.ndarray, others: np.ndarray) -> np.ndarray:
    found = np.zeros(len(entries), np.bool_)
    for hit, entry in enumerate(entries):
        for other in others[hit]:
            found[hit] |= other >= 0 and are_homologous(ladders, entry, other)
    return found


@kernel
def _unexplained(
    peaks: Peaks, entries: np.ndarray, library: Prepared, ladders: Ladders, da: np.ndarray, ppm: float
) -> np.ndarray:
    """The peaks that are none of an entry's, nor of its b and y ions, nor their first isotopes."""
    is_left = np.ones(len(peaks.mz), np.bool_)
    for row, entry in enumerate(entries):
        if entry < 0:
            continue
        sums = ladders.masses[ladders.offsets[entry] : ladders.offsets[entry + 1]].astype(np.float64)
        ions = np.concatenate((sums[:-1], sums[-1] - sums[:-1] + WATER)) + PROTON
        own = library.mz[library.offsets[entry] : library.offsets[entry + 1]].astype(np.float64)
        explained = np.sort(np.concatenate((own, ions, ions + ISOTOPE)))
        for peak in range(peaks.offsets[row], peaks.offsets[row + 1]):
            mz = peaks.mz[peak]
            width = da[row] + ppm * 1e-6 * mz
            is_left[peak] = np.searchsorted(explained, mz - width) == np.searchsorted(explained, mz + width)
    return is_left
