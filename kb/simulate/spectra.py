"""Simulated HCD spectra and retention times."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.peptidoform import PROTON, WATER
from kb.simulate.matches import Run
from kb.spectra.annotation import AMMONIA, CARBON_MONOXIDE, ISOTOPE
from kb.spectra.arrays import Peaks, kernel
from kb.spectra.fingerprints import mix
from kb.spectra.peptides import Peptides

# An ion's kind: whether it holds the C-terminus, its mass past the residues, its charge, its usual height.
_IONS = np.array(
    [
        (1, WATER, 1, 1.0),
        (0, 0, 1, 0.35),
        (1, WATER + ISOTOPE, 1, 0.15),
        (0, ISOTOPE, 1, 0.05),
        (0, -CARBON_MONOXIDE, 1, 0.05),
        (0, -WATER, 1, 0.05),
        (1, WATER - AMMONIA, 1, 0.05),
        (1, WATER, 2, 0.08),
    ]
)
LOWEST_MZ, HIGHEST_MZ = 100.0, 2000.0
MEAN_NOISE_PEAKS, FRAGMENT_ERROR_PPM, REPLICATE_SPREAD = 55, 4.0, 0.35
PLAUSIBLE_SHARE = 0.5
TRUE, PLAUSIBLE, NOISE = range(3)

_HYDROPHOBICITY = np.zeros(256)
_HYDROPHOBICITY[list(b"WFLIMVYAPCETDQSGNRHK")] = (11, 10.5, 9.6, 8.4, 5.8, 5, 4, 1, 1, 0.5, 0.2, 0.4, -0.3, -0.6, -0.6, -0.7, -1, -1.3, -1.3, -1.9)  # fmt: skip


class Acquired(NamedTuple):
    order: np.ndarray  # The run's rows in order of retention.
    scans: np.ndarray  # These three are in that order.
    rt_seconds: np.ndarray
    peaks: Peaks


def acquire(random: np.random.Generator, run: Run) -> Acquired:
    n = len(run.hits)
    origins = pa.array([(source or hits[0]).peptidoform for source, hits in zip(run.sources, run.hits, strict=True)])
    rt_seconds = _retention(random, Peptides.of(origins))
    order = np.argsort(rt_seconds, kind="stable")
    is_true = np.array([source is not None for source in run.sources])
    kinds = np.where(is_true, TRUE, np.where(random.random(n) < PLAUSIBLE_SHARE, PLAUSIBLE, NOISE))
    seeds = random.integers(0, 2**63, n).astype(np.uint64)
    columns = (column[order] for column in (run.charges, run.signals, kinds, random.poisson(MEAN_NOISE_PEAKS, n) + 10))
    offsets, mz, intensity = _fragment(Peptides.of(origins.take(order)), seeds, *columns)
    mz = mz.round(4)
    ascending = np.argsort(np.repeat(np.arange(n) * HIGHEST_MZ, np.diff(offsets)) + mz, kind="stable")
    peaks = Peaks.from_numpy(offsets, mz[ascending], intensity[ascending].round(1))
    return Acquired(order, np.cumsum(random.integers(1, 3, n)), rt_seconds[order].round(2), peaks)


def _retention(random: np.random.Generator, peptides: Peptides) -> np.ndarray:
    """Every run has a gradient of its own length and curvature."""
    hydrophobicity = np.add.reduceat(_HYDROPHOBICITY[peptides.letters], peptides.offsets[:-1])
    elution = 1 / (1 + np.exp((40 - hydrophobicity) / 18))
    delay, length, curvature = random.uniform(120, 600), random.uniform(2400, 7200), random.uniform(0.75, 1.3)
    return delay + length * (elution**curvature + random.normal(0, 0.002, len(elution)))


@kernel
def _normal(bits: np.uint64) -> float:
    """Nearly normal: the sum of a hash's four quarters."""
    total = 0.0
    for shift in range(0, 64, 16):
        total += np.float64(bits >> np.uint64(shift) & np.uint64(0xFFFF)) / 65536
    return (total - 2) * np.sqrt(3.0)


@kernel
def _fragment(
    peptides: Peptides,
    seeds: np.ndarray,
    charges: np.ndarray,
    signals: np.ndarray,
    kinds: np.ndarray,
    n_noise_peaks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A true spectrum's pattern is a function of its peptidoform and charge alone."""
    size = len(peptides.masses) * len(_IONS) + n_noise_peaks.sum()
    offsets, mz, intensity, count = np.zeros(len(seeds) + 1, np.int64), np.empty(size), np.empty(size), 0
    for row in range(len(seeds)):
        masses, luck = peptides.masses[peptides.offsets[row] : peptides.offsets[row + 1]], seeds[row]
        pattern = np.uint64(charges[row]) if kinds[row] == TRUE else luck
        for mass in masses:
            pattern = mix(pattern, np.uint64(mass * 100))
        height = 150 if kinds[row] == NOISE else 2500 * np.exp(0.55 * signals[row])
        prefix, whole = 0.0, masses.sum()
        for cut in range(1, len(masses)):
            prefix += masses[cut - 1]
            pattern = mix(pattern, np.uint64(cut))
            ease = 0.9 * _normal(pattern) + (1.2 if peptides.letters[peptides.offsets[row] + cut] == 80 else 0.0)
            for ion in range(len(_IONS)):
                is_y, shift, charge, usual = _IONS[ion, 0], _IONS[ion, 1], _IONS[ion, 2], _IONS[ion, 3]
                pattern, luck = mix(pattern, np.uint64(ion)), mix(luck, np.uint64(ion))
                usual *= 4.0 if charge == 2 and charges[row] > 2 else 1.0
                value = height * usual * np.exp(ease + 0.6 * _normal(pattern) + REPLICATE_SPREAD * _normal(luck))
                luck = mix(luck, np.uint64(cut))
                at = (((whole - prefix) if is_y else prefix) + shift) / charge + PROTON
                if value > 130 and LOWEST_MZ < at < HIGHEST_MZ - 1:
                    mz[count], intensity[count] = at * (1 + FRAGMENT_ERROR_PPM * 1e-6 * _normal(luck)), value
                    count += 1
        for _ in range(n_noise_peaks[row]):
            luck = mix(luck, np.uint64(1))
            nominal = np.floor(LOWEST_MZ + (min(whole, HIGHEST_MZ - 3) - LOWEST_MZ) * (luck / 2.0**64) ** 1.5)
            luck = mix(luck, np.uint64(2))
            mz[count] = nominal * 1.0005 + 0.05 * _normal(luck)
            luck = mix(luck, np.uint64(3))
            intensity[count] = 100 + 90 * np.exp(1.1 * _normal(luck))
            count += 1
        offsets[row + 1] = count
    return offsets, mz[:count], intensity[:count]
