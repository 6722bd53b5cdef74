"""Compose a DIA run from precursors whose fragments, order of elution and abundances are given."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ingest.errors import UserError
from ingest.peptides.masses import PROTON
from kb.simulate.dia_mzml import Cycle, write
from kb.simulate.peptides import ranges
from kb.spectra.annotation import ISOTOPE
from kb.spectra.arrays import Peaks

SCHEMES = ("fixed", "variable", "overlapping")
LOWEST_MZ, HIGHEST_MZ, N_WINDOWS, MARGIN_TH = 400.0, 1200.0, 24, 0.5
CYCLE_SECONDS, SIGMA_SECONDS, SCATTER_SECONDS = 2.0, 3.5, 4.0
FADED = 9.0  # A profile ends where it has fallen by this many powers of e.
# Heights are in ions until they are written.
DECADES, DETECTION_LIMIT, GAIN, SURVEY_YIELD = (1.3, 2.5, 5.0), 3, 100.0, 2.0
OFFSET_PPM, FLOOR_PPM, ONE_ION_PPM, RESOLVED_PPM = 3.0, 1.5, 10.0, 20.0
N_NOISE_PEAKS, N_BACKGROUND_IONS, SURVEY_CLUTTER = 120, 15, 4
DALTONS_A_HEAVY_ATOM = 1850.0  # Averagine's envelope is nearly Poisson.
_FACTORIALS = np.array([1, 1, 2, 6, 24])

Ions = tuple[np.ndarray, np.ndarray, np.ndarray]  # Each one's scan within the cycle, m/z and height.


@dataclass(frozen=True)
class Analytes:
    """One row a precursor, be it sought or an interference."""

    precursor_mz: np.ndarray
    charges: np.ndarray
    elution: np.ndarray  # Its place in the library's gradient, from 0 to 1.
    abundances: np.ndarray  # Fragment ions in a scan at its apex.
    fragments: Peaks  # Only a spectrum's proportions count.


def draw_abundances(random: np.random.Generator, n: int) -> np.ndarray:
    return 10 ** random.triangular(*DECADES, n)


def isolation_windows(scheme: str, precursor_mz: np.ndarray) -> np.ndarray:
    """The bounds, by kind of cycle and window. The kinds take turns."""
    if scheme not in SCHEMES:
        raise UserError(f"windows cannot be {scheme!r}. Choose from {', '.join(SCHEMES)}.")
    edges = np.linspace(LOWEST_MZ, HIGHEST_MZ, N_WINDOWS + 1)
    if scheme == "variable":
        inside = precursor_mz[(precursor_mz > LOWEST_MZ) & (precursor_mz < HIGHEST_MZ)]
        edges = np.quantile(np.r_[edges, inside], np.linspace(0, 1, N_WINDOWS + 1))
    bounds = np.column_stack([edges[:-1], edges[1:]])
    if scheme == "overlapping":
        return np.array([bounds, bounds - (edges[1] - edges[0]) / 2]).round(3)
    return np.array([bounds + np.array([-MARGIN_TH, MARGIN_TH]) * (scheme == "variable")]).round(3)


def compose(
    path: Path, random: np.random.Generator, analytes: Analytes, n_scans: int, scheme: str = "fixed"
) -> dict[str, np.ndarray]:
    """Write `n_scans`, rounded up to whole cycles, as mzML. Returns columns of truth, a row an analyte."""
    windows, n_cycles = isolation_windows(scheme, analytes.precursor_mz), -(-n_scans // (N_WINDOWS + 1))
    instrument = _Instrument(random, analytes, n_cycles * CYCLE_SECONDS)
    write(path, instrument.cycles(windows, n_cycles), n_cycles * (N_WINDOWS + 1))
    return {
        "precursor_mz": analytes.precursor_mz,
        "rt_seconds": instrument.apexes,
        "sigma_seconds": instrument.sigmas,
        "abundance": analytes.abundances,
        "is_isolated": (analytes.precursor_mz >= windows.min()) & (analytes.precursor_mz < windows.max()),
    }


class _Instrument:
    def __init__(self, random: np.random.Generator, analytes: Analytes, seconds: float) -> None:
        self._random, self._analytes = random, analytes
        n, (offsets, _, intensity) = len(analytes.charges), analytes.fragments
        bent = analytes.elution.clip(0, 1) ** random.uniform(0.7, 0.85)
        bent += 0.05 * np.sin(2 * np.pi * bent)
        # Forms of one peptide that share an elution share their scatter too.
        _, peaks = np.unique(analytes.elution, return_inverse=True)
        self.apexes = (seconds * (0.04 + 0.92 * bent) + random.normal(0, SCATTER_SECONDS, n)[peaks]).clip(0, seconds)
        self.sigmas = SIGMA_SECONDS * random.lognormal(0, 0.25, n)[peaks] * (0.8 + 0.4 * bent)
        self._tails = self.sigmas * random.uniform(0.1, 0.7, n)[peaks]
        lean = FADED * self._tails / 2
        reach = np.sqrt(lean**2 + 2 * FADED * self.sigmas**2)
        self._starts, self._ends = self.apexes + lean - reach, self.apexes + lean + reach
        self._lengths = np.diff(offsets)
        owners = np.repeat(np.arange(n), self._lengths)
        self._shares = intensity / np.bincount(owners, intensity, n)[owners]
        self._responses = SURVEY_YIELD * random.lognormal(0, 0.5, n)
        self._offsets_ppm = np.repeat(OFFSET_PPM * random.uniform(0.5, 1.5, 2) * random.choice([-1, 1]), [1, N_WINDOWS])
        scans, mz, heights = self._clutter(N_BACKGROUND_IONS)
        self._background = scans, mz, heights * random.lognormal(1, 1, len(mz))

    def cycles(self, windows: np.ndarray, n_cycles: int) -> Iterator[Cycle]:
        for number in range(n_cycles):
            times = (number + np.arange(N_WINDOWS + 1) / (N_WINDOWS + 1)) * CYCLE_SECONDS
            bounds = windows[number % len(windows)]
            eluting = np.flatnonzero((self._starts < times[-1]) & (self._ends > times[0]))
            sources = (
                self._envelopes(eluting, times[0]),
                self._fragments(eluting, times, bounds),
                self._background,
                self._clutter(N_NOISE_PEAKS),
            )
            yield Cycle(times, bounds, *self._detect(*map(np.concatenate, zip(*sources, strict=True))))

    def _heights(self, rows: np.ndarray, times: np.ndarray | float) -> np.ndarray:
        """An exponential-Gaussian hybrid: exp(-t² / (2σ² + τt)), at t after the apex."""
        after = times - self.apexes[rows]
        spread = (2 * self.sigmas[rows] ** 2 + self._tails[rows] * after).clip(1e-9)
        return self._analytes.abundances[rows] * np.exp(-(after**2) / spread)

    def _envelopes(self, rows: np.ndarray, time: float) -> Ions:
        mz, charges = self._analytes.precursor_mz[rows, None], self._analytes.charges[rows, None]
        heavy, steps = (mz - PROTON) * charges / DALTONS_A_HEAVY_ATOM, np.arange(len(_FACTORIALS))
        shares = np.exp(-heavy) * heavy**steps / _FACTORIALS
        heights = shares * (self._heights(rows, time) * self._responses[rows])[:, None]
        return np.zeros(heights.size, int), (mz + steps * ISOTOPE / charges).ravel(), heights.ravel()

    def _fragments(self, eluting: np.ndarray, times: np.ndarray, bounds: np.ndarray) -> Ions:
        mz, fragments = self._analytes.precursor_mz[eluting, None], self._analytes.fragments
        places, windows = np.nonzero((mz >= bounds[:, 0]) & (mz < bounds[:, 1]))
        rows, scans = eluting[places], windows + 1
        lengths = self._lengths[rows]
        peaks = ranges(fragments.offsets[rows], lengths)
        heights = np.repeat(self._heights(rows, times[scans]), lengths) * self._shares[peaks]
        return np.repeat(scans, lengths), fragments.mz[peaks], heights

    def _clutter(self, n_a_scan: int) -> Ions:
        """Weak peaks near the masses that peptides can have."""
        random = self._random
        counts = random.poisson(n_a_scan * np.r_[SURVEY_CLUTTER, np.ones(N_WINDOWS)])
        n = counts.sum()
        mz = np.floor(random.triangular(150, 450, 1600, n)) * 1.0005 + random.normal(0, 0.05, n)
        return np.repeat(np.arange(N_WINDOWS + 1), counts), mz, DETECTION_LIMIT * random.lognormal(0.5, 0.7, n)

    def _detect(self, scans: np.ndarray, mz: np.ndarray, expected: np.ndarray) -> Ions:
        """Count the ions, merge peaks that are not resolved, and keep those that reach the limit."""
        random = self._random
        counts = random.poisson(expected)
        seen = np.flatnonzero(counts)
        seen = seen[np.argsort(scans[seen] * 1e5 + mz[seen], kind="stable")]
        scans, mz, counts = scans[seen], mz[seen], counts[seen]
        firsts = np.flatnonzero(np.r_[True, (np.diff(scans) > 0) | (np.diff(mz) > 1e-6 * RESOLVED_PPM * mz[1:])])
        totals = np.add.reduceat(counts, firsts)
        scans, mz = scans[firsts], np.add.reduceat(mz * counts, firsts) / totals
        mz *= 1 + 1e-6 * random.normal(self._offsets_ppm[scans], np.sqrt(FLOOR_PPM**2 + ONE_ION_PPM**2 / totals))
        kept = np.flatnonzero(totals >= DETECTION_LIMIT)
        kept = kept[np.argsort(scans[kept] * 1e5 + mz[kept], kind="stable")]
        return scans[kept], mz[kept], GAIN * totals[kept] * random.lognormal(0, 0.1, len(kept))
