"""A first pass over a sample of a run: its mass errors, the tolerances that fit them, and its times and mobilities."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.columns import replaced
from kb.fitting.alignment import CURVE_ANCHORS, rising_curve
from kb.fitting.drift import Drift, spread
from kb.search.hits import search_batch
from kb.search.index import Index
from kb.search.learning import competing
from kb.search.options import HIGH_RESOLUTION_FRAGMENTS, ION_TRAP_FRAGMENTS, USUAL_PRECURSORS, Options
from kb.search.preparation import prepare
from kb.spectra.acquisition import ION_TRAP_ERROR_DA
from kb.spectra.arrays import Peaks
from kb.spectra.kernels import kernel
from kb.spectra.measures import Prepared
from kb.spectra.tolerance import Tolerance

FEWEST_MATCHES, LEAST_COSINE = 20, 0.4
# The second is for precursors that an ion trap measured.
FIRST_WINDOWS = (Tolerance(ppm=50), Tolerance(1.5))
SPREADS_A_TOLERANCE, NARROWEST_PPM, NARROWEST_DA = 8, 10.0, 0.03
_FILLED = 3  # A tolerance this many times the window comes of errors that fill it.
_PEAKS_COMPARED, _PEAKS_A_KNOT = 10, 400
# Between those of true matches and of false ones.
UNKNOWN_ERROR = 2.0


class Scale(NamedTuple):
    """From a run's times or mobilities to the library's."""

    own: np.ndarray
    library: np.ndarray
    spread: float

    def errors(self, own: np.ndarray, library: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.abs(np.interp(own, self.own, self.library) - library) / self.spread, nan=UNKNOWN_ERROR)


@dataclass(frozen=True)
class Calibration:
    """Errors are in ppm, along the run and then along m/z."""

    precursors: Tolerance
    fragment_da: float  # For spectra that are not an ion trap's.
    is_ion_trap: bool  # For spectra whose file does not say.
    n_matches: int = 0
    precursor_drifts: tuple[Drift, Drift] = (Drift(), Drift())
    fragment_drifts: tuple[Drift, Drift] = (Drift(), Drift())
    scales: dict[str, Scale] = field(default_factory=dict)

    def corrected(self, spectra: pa.Table, index: Index, options: Options) -> pa.Table:
        """With each spectrum's `fragment_da`."""
        is_coarse = spectra["is_ion_trap"].fill_null(self.is_ion_trap).to_numpy() | index.is_ion_trap
        fitted = np.where(is_coarse, ION_TRAP_FRAGMENTS.da, self.fragment_da)
        widths = np.full(len(fitted), options.fragment_tolerance.da) if options.fragment_tolerance else fitted
        places, mz = spectra["place"].to_numpy(), spectra["precursor_mz"].to_numpy()
        along, by_mz = self.precursor_drifts
        changed = {"precursor_mz": pa.array(mz / (1 + (along.at(places) + by_mz.at(mz)) / 1e6))}
        along, by_mz = self.fragment_drifts
        if along.errors.any():
            peaks = Peaks.of(spectra["mz"], spectra["intensity"])
            changed["mz"] = peaks.as_lists(_less_errors(peaks, along.at(places), by_mz.at(np.arange(4096.0))))
        return replaced(spectra, **changed).append_column("fragment_da", pa.array(widths))

    def with_errors(self, hits: pa.Table, spectra: pa.Table, index: Index) -> pa.Table:
        """Adds `time_error` and `mobility_error`, in standard deviations."""
        rows, entries = hits["row"].to_numpy(), hits["entry"].to_numpy()
        for name, (own, library) in _measured(spectra, index).items():
            scale = self.scales.get(name)
            errors = scale.errors(own[rows], library[entries]) if scale else np.full(len(rows), UNKNOWN_ERROR)
            hits = hits.append_column(name, pa.array(errors, pa.float32()))
        return hits

    def lent_to(self, sample: pa.Table, index: Index) -> "Calibration":
        """For foreign spectra, which have no true matches. They get as much room, and span the same times."""
        scales, shares = {}, np.linspace(0, 1, 21)
        for name, (own, _) in _measured(sample, index).items():
            if name in self.scales and not np.isnan(own).all():
                library = np.quantile(self.scales[name].library, shares)
                scales[name] = self.scales[name]._replace(own=np.nanquantile(own, shares), library=library)
        return Calibration(self.precursors, self.fragment_da, self.is_ion_trap, scales=scales)

    def summary(self, sample: pa.Table, index: Index, options: Options) -> dict[str, object]:
        """For `query_runs`."""
        found: dict[str, object] = {"n_calibrants": self.n_matches, "precursor_tolerance": str(self.precursors)}
        widest = Tolerance(self.corrected(sample, index, options)["fragment_da"].to_numpy().max())
        found["fragment_tolerance"] = str(options.fragment_tolerance or widest)
        if self.n_matches:
            along, by_mz = self.precursor_drifts
            errors = along.at(sample["place"].to_numpy()) + by_mz.at(sample["precursor_mz"].to_numpy())
            found["precursor_offset_ppm"] = np.median(errors)
            found["precursor_drift_ppm"] = np.ptp(np.quantile(errors, [0.02, 0.98]))
            found["fragment_offset_ppm"] = np.median(self.fragment_drifts[0].errors)
        return found | {"is_time_aligned": "time_error" in self.scales}


def calibrate(sample: pa.Table, index: Index, options: Options) -> Calibration:
    given = options.precursor_tolerance
    usual = Calibration(given or USUAL_PRECURSORS, HIGH_RESOLUTION_FRAGMENTS.da, False)
    if sample.num_rows < FEWEST_MATCHES:
        return usual
    is_unsaid = sample["is_ion_trap"].null_count > sample.num_rows / 2
    closed = replace(options, max_shift=0.0, isotope_errors=0, score="cosine", fragment_tolerance=None)
    spectra = replace(usual, is_ion_trap=True).corrected(sample, index, closed)
    found = usual
    for window in (Tolerance(given.da, given.ppm + FIRST_WINDOWS[0].ppm),) if given else FIRST_WINDOWS:
        hits = search_batch(spectra, index, closed, window, lambda _: None)
        hits = hits.append_column("query", hits["row"])
        hits = hits.append_column("spectrum_key", sample["spectrum_key"].take(hits["row"]))
        cosines = hits["cosine"].to_numpy()
        hits = hits.filter(competing(hits).examples(cosines)[0] & (cosines >= LEAST_COSINE))
        if hits.num_rows >= FEWEST_MATCHES:
            found = _fitted(usual, spectra.take(hits["row"]), hits["entry"].to_numpy(), index, given, is_unsaid)
            if found.precursors.ppm <= _FILLED * window.ppm:
                break
    return found


def _fitted(
    usual: Calibration, spectra: pa.Table, entries: np.ndarray, index: Index, given: Tolerance | None, is_unsaid: bool
) -> Calibration:
    places, mz = spectra["place"].to_numpy(), spectra["precursor_mz"].to_numpy()
    drifts, left = _drifts(places, mz, (mz / index.precursor_mz[entries] - 1) * 1e6)
    fitted = Tolerance(ppm=float(f"{max(SPREADS_A_TOLERANCE * spread(left), NARROWEST_PPM):.2g}"))
    found = replace(usual, precursors=given or fitted, n_matches=len(entries), precursor_drifts=drifts)
    queries = prepare(Peaks.of(spectra["mz"], spectra["intensity"]), mz)
    rows, peak_mz, gaps = _fragment_gaps(queries, index.entries().spectra, entries.astype(np.int64))
    is_coarse = spectra["is_ion_trap"].fill_null(False).to_numpy()[rows] | index.is_ion_trap
    if (~is_coarse).any():
        rows, peak_mz, gaps = rows[~is_coarse], peak_mz[~is_coarse], gaps[~is_coarse]
        fragment_drifts, left = _drifts(places[rows], peak_mz, gaps / peak_mz * 1e6, _PEAKS_A_KNOT)
        left_da = left * peak_mz / 1e6
        if is_unsaid and np.median(np.abs(left_da)) > ION_TRAP_ERROR_DA:
            found = replace(found, is_ion_trap=True)
        else:
            width = np.clip(SPREADS_A_TOLERANCE * spread(left_da), NARROWEST_DA, ION_TRAP_FRAGMENTS.da)
            found = replace(found, fragment_da=float(f"{width:.2g}"), fragment_drifts=fragment_drifts)
    scales = {name: fit_scale(own, library[entries]) for name, (own, library) in _measured(spectra, index).items()}
    return replace(found, scales={name: scale for name, scale in scales.items() if scale})


def _drifts(
    places: np.ndarray, mz: np.ndarray, errors: np.ndarray, *points_a_knot: int
) -> tuple[tuple[Drift, Drift], np.ndarray]:
    """And the errors that they leave."""
    along = Drift.fit(places, errors, *points_a_knot)
    by_mz = Drift.fit(mz, errors - along.at(places), *points_a_knot)
    along = Drift.fit(places, errors - by_mz.at(mz), *points_a_knot)
    return (along, by_mz), errors - along.at(places) - by_mz.at(mz)


def _measured(spectra: pa.Table, index: Index) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    return {
        "time_error": (spectra["rt_seconds"].to_numpy(), index.times),
        "mobility_error": (spectra["ion_mobility"].to_numpy(), index.mobilities),
    }


def fit_scale(own: np.ndarray, library: np.ndarray) -> Scale | None:
    """None where the two are too few, or unrelated."""
    is_known = ~np.isnan(own + library)
    own, library = own[is_known], library[is_known].astype(np.float64)
    if len(own) < CURVE_ANCHORS or np.ptp(own) == 0 or (chance := spread(library - np.median(library))) == 0:
        return None
    knots = np.r_[own.min() - np.ptp(own), np.unique(np.quantile(own, np.linspace(0, 1, 101))), own.max() + np.ptp(own)]
    curve = rising_curve(own, library, knots)
    found = spread(np.interp(own, knots, curve) - library)
    return Scale(knots, curve, max(found, chance / 200)) if found < chance / 2 else None


@kernel
def _fragment_gaps(queries: Prepared, library: Prepared, entries: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each entry's tallest peaks that the query has: its row, their m/z, and how much higher its own is."""
    most, n_found = len(entries) * _PEAKS_COMPARED, 0
    rows, mz, gaps = np.empty(most, np.int64), np.empty(most), np.empty(most)
    for row, entry in enumerate(entries):
        first, end = library.offsets[entry], library.offsets[entry + 1]
        depths = np.empty(end - first, np.float32)  # Filled by a loop, which compiles faster than an array's negation.
        for peak in range(first, end):
            depths[peak - first] = -library.weights[peak]
        for place in np.argsort(depths)[:_PEAKS_COMPARED]:
            peak, best, gap = first + place, 0.0, 0.0
            for own in range(queries.offsets[row], queries.offsets[row + 1]):
                if abs(queries.mz[own] - library.mz[peak]) <= 0.5 and queries.weights[own] > best:
                    best, gap = queries.weights[own], queries.mz[own] - library.mz[peak]
            rows[n_found], mz[n_found], gaps[n_found] = row, library.mz[peak], gap
            n_found += best > 0
    return rows[:n_found], mz[:n_found], gaps[:n_found]


@kernel
def _less_errors(peaks: Peaks, by_spectrum: np.ndarray, by_whole_mz: np.ndarray) -> np.ndarray:
    corrected = np.empty(len(peaks.mz), np.float32)
    for row in range(len(by_spectrum)):
        for peak in range(peaks.offsets[row], peaks.offsets[row + 1]):
            error = by_spectrum[row] + by_whole_mz[min(int(peaks.mz[peak]), len(by_whole_mz) - 1)]
            corrected[peak] = peaks.mz[peak] * (1 - error / 1e6)
            if peak > peaks.offsets[row]:
                corrected[peak] = max(corrected[peak], corrected[peak - 1])
    return corrected
