"""The probability that a peptide's modifications sit where it says, among all the ways to place them.

Each cleavage's ions weigh for or against the mass that a placement puts before it. An ion that is seen with chance d
has the likelihood ratio 1 - d + d f / c, where c is the chance that one given peak of its 100 Th falls on it, and f,
which goes as 1 / (1 + rank), the chance that a true ion is the peak of that rank there. f doubles for an exact
match and falls to nothing at the tolerance. With no peak the ratio is 1 - d.

Placements are equally likely beforehand. Since a cleavage's ions depend only on how many of each modification come
before it, one pass along the peptide sums over all placements.
"""

from collections import Counter
from functools import lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import ISOTOPE, PROTON, WATER
from ingest.peptides.peptidoform import modification_mass, parse
from kb.spectra.annotation import AMMONIA, COLLISION, ELECTRON, PHOSPHORIC_ACID, Z_SHIFT
from kb.spectra.arrays import Column, Peaks, frozen, per_row, whole
from kb.spectra.kernels import first_from, kernel, part
from kb.spectra.peptides import Peptides
from kb.spectra.tolerance import labelling_tolerances

# A modification may move to residues like one that it sits on, and to these. `^` is the N-terminus.
USUAL_SITES = {"Phospho": "STY", "Sulfo": "STY", "Oxidation": "M", "Deamidated": "NQ", "Methyl": "KR", "Acetyl": "^K"}
# Is C-terminal, shift, activations, needs a phosphate, chance of being seen. A fragment that has lost its phosphate
# weighs as much as the bare one less water, so it tells little.
SERIES = (
    (0, 0.0, COLLISION, 0, 0.4),
    (1, WATER, COLLISION, 0, 0.6),
    (0, -WATER, COLLISION, 0, 0.1),
    (1, 0.0, COLLISION, 0, 0.1),
    (0, -PHOSPHORIC_ACID, COLLISION, 1, 0.2),
    (1, WATER - PHOSPHORIC_ACID, COLLISION, 1, 0.2),
    (0, AMMONIA, ELECTRON, 0, 0.5),
    (1, Z_SHIFT, ELECTRON, 0, 0.5),
)
_SERIES = np.array(SERIES)
WINDOW_TH = 100.0
# Peaks crowd at the masses that peptides can have, so coincidences do not vanish with the tolerance. This keeps one
# stray peak from deciding a site.
LEAST_CHANCE = 0.025
# How much less often an ion is seen with each further charge, and with all those of its precursor.
FURTHER_CHARGE, WHOLE_CHARGE, MOST_CHARGES = 0.5, 0.1, 3
# Past this many combinations of counts, a peptide is given the probability 0.
MOST_STATES = 4096


class Choices(NamedTuple):
    """A peptide's modifications that can move. Positions count from the N-terminus, which is 0."""

    masses: np.ndarray
    counts: np.ndarray
    allowed: np.ndarray  # By kind and position.
    placed: np.ndarray  # The kind at each position, or -1.
    phosphate: int  # Its kind, or -1.
    sites: np.ndarray  # The positions that allow any kind.
    strides: np.ndarray  # What each kind adds to a state, and then the number of states.

    @classmethod
    def of(cls, masses: Any, counts: Any, allowed: np.ndarray, placed: np.ndarray, phosphate: int) -> "Choices":
        sites, strides = np.flatnonzero(allowed.any(axis=0)), np.cumprod(np.append(1, counts + 1))
        return cls(masses, counts, allowed, placed, phosphate, sites, strides)


@lru_cache(maxsize=65536)
def choices(peptidoform: str) -> Choices | None:
    """None if there is one way only, as with a fixed modification, which leaves none of its residues free."""
    sequence, modifications = parse(peptidoform)
    letters, n_tags = "^" + sequence, Counter(at for at, _ in modifications)
    sites: dict[str, list[int]] = {}
    for at, tag in modifications:
        if at < len(letters) and n_tags[at] == 1:
            sites.setdefault(tag, []).append(at)
    residues = {tag: USUAL_SITES.get(tag, "") + "".join(letters[at] for at in own) for tag, own in sites.items()}
    if "Gln->pyro-Glu" in sites or "Glu->pyro-Glu" in sites or "Pyro-carbamidomethyl" in sites:
        n_tags[0] = 1  # A ring closes on the terminus.
    open_to = {
        tag: [at for at, letter in enumerate(letters) if letter in residues[tag] and (at in own or at not in n_tags)]
        for tag, own in sites.items()
        if "pyro-" not in tag.lower() and tag != "Ammonia-loss"
    }
    # Two modifications of one kind of residue can also change places.
    shared = {tag: [at for other in open_to for at in sites[other] if letters[at] in residues[tag]] for tag in open_to}
    held = {
        at for tag, own in sites.items() if tag in open_to and {*open_to[tag], *shared[tag]} == {*own} for at in own
    }
    open_to = {tag: sorted({*open_to[tag], *shared[tag]} - held) for tag in open_to}
    tags = sorted(tag for tag in open_to if len(open_to[tag]) > len(sites[tag]))
    if not tags:
        return None
    allowed, placed = np.zeros((len(tags), len(letters)), np.bool_), np.full(len(letters), -1)
    for kind, tag in enumerate(tags):
        allowed[kind, open_to[tag]], placed[sites[tag]] = True, kind
    masses, counts = np.array([modification_mass(tag) for tag in tags]), np.array([len(sites[tag]) for tag in tags])
    return Choices.of(masses, counts, allowed, placed, tags.index("Phospho") if "Phospho" in tags else -1)


def site_probabilities(
    peaks: Peaks, peptidoforms: Column, peptides: Peptides, charges: Any, activation: Any, is_ion_trap: Column
) -> np.ndarray:
    """NaN where there is no choice of sites."""
    n = peaks.n_spectra
    found, forms = np.full(n, np.nan), whole(peptidoforms)
    rows = np.flatnonzero(frozen(pc.match_substring(forms, "["), np.bool_))
    charges, activation = per_row(charges, n, np.int64), per_row(activation, n, np.int64)
    da, ppm = labelling_tolerances(is_ion_trap)
    for row, own in zip(rows.tolist(), map(choices, forms.take(pa.array(rows)).to_pylist()), strict=True):
        if own and prod((own.counts + 1).tolist()) <= MOST_STATES:
            span, masses = (
                slice(*peaks.offsets[row : row + 2]),
                peptides.masses[slice(*peptides.offsets[row : row + 2])],
            )
            spectrum = peaks.mz[span], peaks.intensity[span], charges[row], activation[row], da[row], ppm[row]
            found[row] = posterior(*spectrum, masses, own)
        elif own:
            found[row] = 0.0
    return found


@kernel
def peak_weights(mz: np.ndarray, intensity: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """Each peak's f / c. The isotope of a taller peak has none: it would pass for a deamidated ion."""
    weights = np.zeros(len(mz))
    for peak in range(len(mz)):
        first, last = first_from(mz, mz[peak] - WINDOW_TH / 2), first_from(mz, mz[peak] + WINDOW_TH / 2)
        rank, is_isotope = 0, False
        for other in range(first, last):
            rank += intensity[other] >= intensity[peak]
            is_isotope |= intensity[other] > intensity[peak] and abs(mz[peak] - mz[other] - ISOTOPE) <= widths[peak] / 2
        if not is_isotope:
            share = 1 / (1 + rank) / np.log((last - first + 1.5) / 1.5)
            weights[peak] = share / max(2 * widths[peak] / WINDOW_TH, LEAST_CHANCE)
    return weights


@part
def cleavage(
    mz: np.ndarray,
    widths: np.ndarray,
    weights: np.ndarray,
    masses: tuple[float, float],
    has_phosphate: tuple[bool, bool],
    charge: int,
    activation: int,
    takes_peaks: bool,
) -> float:
    """The log ratio of a pair of fragments. With `takes_peaks`, the peaks of their main ions are no longer evidence."""
    total = 0.0
    for series in range(len(_SERIES)):
        end, seen = int(_SERIES[series, 0]), _SERIES[series, 4]
        if not int(_SERIES[series, 2]) & activation or (_SERIES[series, 3] and not has_phosphate[end]):
            continue
        for z in range(1, min(charge, MOST_CHARGES) + 1):
            chance = seen * (WHOLE_CHARGE if z == charge and z > 1 else FURTHER_CHARGE ** (z - 1))
            expected, best = (masses[end] + _SERIES[series, 1]) / z + PROTON, 0.0
            for peak in range(first_from(mz, expected - 1), len(mz)):
                if mz[peak] > expected + 1:
                    break
                if abs(mz[peak] - expected) <= widths[peak]:
                    best = max(best, weights[peak] * 2 * (1 - abs(mz[peak] - expected) / widths[peak]))
                    if takes_peaks and chance > 0.2:
                        weights[peak] = 0
            total += np.log(1 - chance + chance * best)
    return total


@kernel
def posterior(
    mz: np.ndarray,
    intensity: np.ndarray,
    charge: int,
    activation: int,
    da: float,
    ppm: float,
    masses: np.ndarray,
    own: Choices,
) -> float:
    """A state is how many of each kind are placed so far, as the digits of one number."""
    widths, length = np.zeros(len(mz)), len(masses)
    for peak in range(len(mz)):
        widths[peak] = da + ppm * 1e-6 * mz[peak]
    bare, moved = np.zeros(length + 1), 0.0  # The mass up to each position, without what can move.
    for at in range(length):
        bare[at + 1] = bare[at] + masses[at]
    weights, total, strides, sites = peak_weights(mz, intensity, widths), bare[length], own.strides, own.sites
    for cut in range(1, length):
        if not sites[0] <= cut < sites[-1]:  # Every placement has these ions.
            cleavage(mz, widths, weights, (bare[cut], total - bare[cut]), (False, False), charge, activation, True)
    sums, own_sum, own_state = np.zeros(strides[-1]), 0.0, 0
    for state in range(1, len(sums)):
        sums[state] = -np.inf
    for at in range(sites[0], sites[-1] + 1):
        if own.placed[at] >= 0:
            own_state, moved = own_state + strides[own.placed[at]], moved + own.masses[own.placed[at]]
        for state in range(len(sums) - 1, -1, -1):
            mass, before, after = bare[at] - moved, False, False
            for kind in range(len(own.counts)):
                count = state // strides[kind] % (own.counts[kind] + 1)
                mass += count * own.masses[kind]
                if count and own.allowed[kind, at]:
                    sums[state] = np.logaddexp(sums[state], sums[state - strides[kind]])
                if kind == own.phosphate:
                    before, after = count > 0, count < own.counts[kind]
            if 0 < at < sites[-1] and sums[state] > -np.inf:
                ratio = cleavage(mz, widths, weights, (mass, total - mass), (before, after), charge, activation, False)
                sums[state] += ratio
                own_sum += ratio if state == own_state else 0.0
    return float(min(1.0, np.exp(own_sum - sums[-1])))
