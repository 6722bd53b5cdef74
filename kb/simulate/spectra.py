"""Simulated HCD spectra."""

from typing import NamedTuple

import numpy as np

from ingest.peptides.masses import PROTON, WATER
from kb.simulate.matches import Run
from kb.simulate.molecules import Molecules
from kb.spectra.annotation import AMMONIA, CARBON_MONOXIDE, ISOTOPE
from kb.spectra.fingerprints import mix
from kb.spectra.kernels import kernel, part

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
FRAGMENT_ERROR_PPM, REPLICATE_SPREAD, DETECTION_LIMIT = 4.0, 0.35, 130.0
FEWEST_NOISE_PEAKS, PLAUSIBLE_SHARE = 45, 0.5
MZ_DECIMALS = 4
_PROLINE = ord("P")
# A peak is one integer (spectrum, m/z, intensity), so that one plain sort orders a whole run.
_MZ_BITS, _INTENSITY_BITS = 25, 23


class PeakLists(NamedTuple):
    offsets: np.ndarray
    mz_steps: np.ndarray  # Whole units of the last decimal, strictly ascending within a spectrum.
    intensity: np.ndarray  # Whole numbers.


def acquire(random: np.random.Generator, run: Run) -> PeakLists:
    """A spectrum of no known peptide has its best hit's ions in a pattern of its own, strong or faint."""
    n, hard = len(run.scans), run.hard
    is_faint = ~run.is_known & (random.random(n) >= PLAUSIBLE_SHARE)
    seeds = random.integers(0, 2**63, n).astype(np.uint64)
    patterns = np.where(run.is_known, run.charges.astype(np.uint64), seeds)
    heights = np.where(is_faint, 120, _heights(run.signals))
    n_noise = FEWEST_NOISE_PEAKS + random.negative_binomial(4, 0.13, n) + 15 * is_faint
    is_hidden = hard.is_hidden if hard else None
    rows, mz, intensity = _peaks(run.origins, run.charges, patterns, seeds, heights, n_noise, is_hidden)
    if hard:
        charges, seeds = hard.second_charges, random.integers(0, 2**63, len(hard.second_rows)).astype(np.uint64)
        heights, n_noise = _heights(hard.second_signals), np.zeros_like(charges)
        owners, more_mz, more = _peaks(hard.seconds, charges, charges.astype(np.uint64), seeds, heights, n_noise)
        rows, mz, intensity = np.r_[rows, hard.second_rows[owners]], np.r_[mz, more_mz], np.r_[intensity, more]
        mz *= 1 + 1e-6 * hard.fragment_drift.ppm(run.rt_seconds[rows], mz)
    return _in_order(n, rows, mz, intensity)


def fragments_alone(random: np.random.Generator, molecules: Molecules, charges: np.ndarray) -> PeakLists:
    """A replicate of each precursor's pattern, of middling signal and without noise."""
    n, charges = len(charges), charges.astype(np.int64)
    seeds = random.integers(0, 2**63, n).astype(np.uint64)
    found = _peaks(molecules, charges, charges.astype(np.uint64), seeds, _heights(np.zeros(n)), np.zeros_like(charges))
    return _in_order(n, *found)


def _heights(signals: np.ndarray) -> np.ndarray:
    return 2500 * np.exp(0.55 * signals)


def _peaks(
    molecules: Molecules,
    charges: np.ndarray,
    patterns: np.ndarray,
    seeds: np.ndarray,
    heights: np.ndarray,
    n_noise: np.ndarray,
    is_hidden: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each peak's molecule, m/z and intensity."""
    size = len(molecules.letters) * len(_IONS) + n_noise.sum()
    rows, mz, intensity = np.empty(size, np.uint16), np.empty(size), np.empty(size)
    is_hidden = np.zeros(len(molecules.letters), bool) if is_hidden is None else is_hidden
    residues = molecules.offsets, molecules.letters, molecules.residue_masses, is_hidden
    count = _fragment(*residues, charges, patterns, seeds, heights, n_noise, rows, mz, intensity)
    return rows[:count], mz[:count], intensity[:count]


def _in_order(n: int, rows: np.ndarray, mz: np.ndarray, intensity: np.ndarray) -> PeakLists:
    """Of two peaks at one m/z, the higher stays."""
    peaks = rows.astype(np.uint64) << _MZ_BITS | (mz * 10**MZ_DECIMALS + 0.5).astype(np.uint64)
    peaks <<= _INTENSITY_BITS
    peaks |= np.minimum(intensity, 2**_INTENSITY_BITS - 1).astype(np.uint64)
    peaks.sort()
    places = peaks >> _INTENSITY_BITS
    is_kept = np.r_[places[1:] != places[:-1], True]
    peaks, places = peaks[is_kept], places[is_kept]
    return PeakLists(
        np.searchsorted(places, np.arange(n + 1, dtype=np.uint64) << _MZ_BITS),
        (places & (2**_MZ_BITS - 1)).astype(np.uint32),
        (peaks & (2**_INTENSITY_BITS - 1)).astype(np.uint32),
    )


@part
def _normal(bits: np.uint64) -> float:
    """Nearly normal: the sum of a hash's four quarters."""
    total = 0.0
    for shift in range(0, 64, 16):
        total += np.float64(bits >> np.uint64(shift) & np.uint64(0xFFFF)) / 65536
    return (total - 2) * np.sqrt(3.0)


@kernel
def _fragment(
    offsets: np.ndarray,
    letters: np.ndarray,
    masses: np.ndarray,
    is_hidden: np.ndarray,
    charges: np.ndarray,
    patterns: np.ndarray,
    seeds: np.ndarray,
    heights: np.ndarray,
    n_noise_peaks: np.ndarray,
    rows: np.ndarray,
    mz: np.ndarray,
    intensity: np.ndarray,
) -> int:
    """Fill the last three arrays and count the peaks. Replicates share `pattern` and differ in `luck`."""
    count = 0
    for row in range(len(seeds)):
        pattern, luck, prefix, whole = patterns[row], seeds[row], 0.0, 0.0
        for residue in range(offsets[row], offsets[row + 1]):
            pattern = mix(pattern, np.uint64(masses[residue] * 100))
            whole += masses[residue]
        for cut in range(offsets[row] + 1, offsets[row + 1]):
            prefix += masses[cut - 1]
            pattern = mix(pattern, np.uint64(0))
            ease = 0.9 * _normal(pattern) + (1.2 if letters[cut] == _PROLINE else 0.0)
            for ion in range(len(_IONS)):
                is_y, shift, charge, usual = _IONS[ion, 0], _IONS[ion, 1], _IONS[ion, 2], _IONS[ion, 3]
                pattern, luck = mix(pattern, np.uint64(ion)), mix(luck, np.uint64(ion))
                usual *= heights[row] * (4.0 if charge == 2 and charges[row] > 2 else 1.0)
                value = usual * np.exp(ease + 0.6 * _normal(pattern) + REPLICATE_SPREAD * _normal(luck))
                at = (((whole - prefix) if is_y else prefix) + shift) / charge + PROTON
                if value > DETECTION_LIMIT and LOWEST_MZ < at < HIGHEST_MZ and not is_hidden[cut]:
                    luck = mix(luck, np.uint64(0))
                    mz[count] = at * (1 + FRAGMENT_ERROR_PPM * 1e-6 * _normal(luck))
                    rows[count], intensity[count] = row, value
                    count += 1
        for _ in range(n_noise_peaks[row]):
            luck = mix(luck, np.uint64(1))
            share = luck / 2.0**64
            nominal = np.floor(LOWEST_MZ + (min(whole, HIGHEST_MZ) - LOWEST_MZ) * share * np.sqrt(share))
            luck = mix(luck, np.uint64(2))
            mz[count] = nominal * 1.0005 + 0.05 * _normal(luck)  # Near the masses that peptides can have.
            luck = mix(luck, np.uint64(3))
            rows[count], intensity[count] = row, 100 + 90 * np.exp(1.1 * _normal(luck))
            count += 1
    return count
