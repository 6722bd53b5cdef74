"""Name the fragment ion behind each peak, and measure the intensity that a peptide explains (Wang 2018)."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptidoform import HYDROGEN, PROTON, WATER
from kb.spectra.arrays import Column, Peaks, frozen, in_parallel, kernel, per_row
from kb.spectra.peptides import ITRAQ, PHOSPHO, TMT, Peptides

ISOTOPE = 1.0033548378
AMMONIA, CARBON_MONOXIDE, PHOSPHORIC_ACID = 17.026549101, 27.994914620, 97.976895573
COLLISION, ELECTRON = 1, 2
_ACTIVATIONS = {"ETD": ELECTRON, "ECD": ELECTRON} | dict.fromkeys(
    ("EThcD", "ETciD", "UVPD"), COLLISION | ELECTRON
)

N_TERMINAL, C_TERMINAL, PRECURSOR, REPORTER = range(4)


class Ion(NamedTuple):
    series: str
    variant: str  # As SpectraST writes it.
    part: int
    shift: float  # Added to the residues' masses.
    activations: int
    rarity: float  # Of two ions that fit a peak equally well, the less rare names it.
    needs: int = 0


_ANY, _Z = COLLISION | ELECTRON, WATER - AMMONIA + HYDROGEN
IONS = (
    Ion("?", "", N_TERMINAL, 0, 0, 0),
    Ion("b", "", N_TERMINAL, 0, COLLISION, 0.1),
    Ion("y", "", C_TERMINAL, WATER, _ANY, 0),
    Ion("c", "", N_TERMINAL, AMMONIA, ELECTRON, 0),
    Ion("z", "", C_TERMINAL, _Z, ELECTRON, 0),
    Ion("a", "", N_TERMINAL, -CARBON_MONOXIDE, COLLISION, 2.3),
    Ion("b", "i", N_TERMINAL, ISOTOPE, COLLISION, 2.1),
    Ion("y", "i", C_TERMINAL, WATER + ISOTOPE, _ANY, 2),
    Ion("a", "i", N_TERMINAL, ISOTOPE - CARBON_MONOXIDE, COLLISION, 4),
    Ion("c", "i", N_TERMINAL, AMMONIA + ISOTOPE, ELECTRON, 2),
    Ion("z", "i", C_TERMINAL, _Z + ISOTOPE, ELECTRON, 1),
    Ion("b", "-18", N_TERMINAL, -WATER, COLLISION, 2.1),
    Ion("y", "-18", C_TERMINAL, 0, COLLISION, 2.2),
    Ion("b", "-17", N_TERMINAL, -AMMONIA, COLLISION, 2.4),
    Ion("y", "-17", C_TERMINAL, WATER - AMMONIA, COLLISION, 2.3),
    Ion("b", "-98", N_TERMINAL, -PHOSPHORIC_ACID, COLLISION, 1.1, PHOSPHO),
    Ion("y", "-98", C_TERMINAL, WATER - PHOSPHORIC_ACID, COLLISION, 1, PHOSPHO),
    Ion("p", "", PRECURSOR, WATER, _ANY, 0),
    Ion("p", "-18", PRECURSOR, 0, _ANY, 1.5),
    Ion("p", "-17", PRECURSOR, WATER - AMMONIA, _ANY, 1.6),
    Ion("p", "-98", PRECURSOR, WATER - PHOSPHORIC_ACID, _ANY, 0, PHOSPHO),
    Ion("p", "-116", PRECURSOR, -PHOSPHORIC_ACID, _ANY, 1.5, PHOSPHO),
    Ion("r", "", REPORTER, 0.128, _ANY, 0, TMT),
    Ion("r", "", REPORTER, 0.111, _ANY, 0, ITRAQ),
)
_PART, _SHIFT, _ACTIVATION, _RARITY, _NEEDS = (
    np.array(values) for values in list(zip(*IONS, strict=True))[2:]
)
_TMT_CHANNELS, _ITRAQ_CHANNELS = (126, 135), (113, 121)
_CHANNEL_WIDTH = 0.025  # Holds every isotopologue of a reporter of one nominal mass.
_ERROR_WEIGHT = 4.0
_LOOKUP_SIZE = 8192

# A peak's annotation is one integer: its row in IONS, its charge and its ordinal. 0 is no annotation.
ION_SHIFT, CHARGE_SHIFT, ORDINAL_MASK, CHARGE_MASK = 20, 12, 0xFFF, 0xFF
LAST_PLAIN_ION = 4


class Annotations(NamedTuple):
    codes: np.ndarray
    errors: np.ndarray  # Observed minus calculated m/z.


def activations(fragmentation: Column) -> np.ndarray:
    """The ion series of each fragmentation type; collisions where it is unknown."""
    found = pc.index_in(fragmentation, pa.array(list(_ACTIVATIONS))).fill_null(len(_ACTIVATIONS))
    return np.array([*_ACTIVATIONS.values(), COLLISION])[frozen(found, np.int64)]


def annotate(
    peaks: Peaks, peptides: Peptides, charges: Any, activation: Any, da: Any, ppm: Any = 0.0
) -> Annotations:
    """Spectrum i against peptide i. The other arguments are columns, or one value for all."""
    n = peaks.n_spectra
    found = Annotations(np.zeros(len(peaks.mz), np.int32), np.zeros(len(peaks.mz), np.float32))
    settings = per_row(charges, n, np.int64), per_row(activation, n, np.int64)
    tolerances = per_row(da, n, np.float64), per_row(ppm, n, np.float64)
    in_parallel(_annotate, n, peaks, peptides, *settings, *tolerances, *found)
    return found


def explained_intensity(
    peaks: Peaks, peptides: Peptides, charges: Any, activation: Any, da: Any, ppm: Any, exclusion_th: float
) -> np.ndarray:
    """The annotated share of each spectrum's intensity, outside a window around the precursor."""
    n = peaks.n_spectra
    codes = annotate(peaks, peptides, charges, activation, da, ppm).codes
    charges, activation = per_row(charges, n, np.int64), per_row(activation, n, np.int64)
    return _explained(peaks, codes, peptides.neutral_masses(), charges, activation, float(exclusion_th))


def labels(codes: np.ndarray) -> pa.Array:
    """SpectraST's spelling: `y7`, `b5-18^2`, `y3i`, `p^2`, and `?` for no ion."""
    encoded = pa.array(codes).dictionary_encode()
    return pa.array([_label(code) for code in encoded.dictionary.to_pylist()], pa.string()).take(
        encoded.indices
    )


def _label(code: int) -> str:
    ion, charge, ordinal = IONS[code >> ION_SHIFT], code >> CHARGE_SHIFT & CHARGE_MASK, code & ORDINAL_MASK
    loss, isotope = ("", "i") if ion.variant == "i" else (ion.variant, "")
    return f"{ion.series}{ordinal or ''}{loss}{f'^{charge}' if charge > 1 else ''}{isotope}"


@kernel
def ion_mz(code: int, prefix: np.ndarray, length: int) -> float:
    """The m/z of an annotation for a peptide whose first k residues weigh `prefix[k]`."""
    ion, ordinal = code >> ION_SHIFT, code & ORDINAL_MASK
    if _PART[ion] == REPORTER:
        return ordinal + _SHIFT[ion]
    if _PART[ion] == N_TERMINAL:
        mass = prefix[ordinal]
    elif _PART[ion] == C_TERMINAL:
        mass = prefix[length] - prefix[length - ordinal]
    else:
        mass = prefix[length]
    return (mass + _SHIFT[ion]) / (code >> CHARGE_SHIFT & CHARGE_MASK) + PROTON


@kernel
def _annotate(
    start: int,
    stop: int,
    peaks: Peaks,
    peptides: Peptides,
    charges: np.ndarray,
    activation: np.ndarray,
    da: np.ndarray,
    ppm: np.ndarray,
    codes: np.ndarray,
    errors: np.ndarray,
) -> None:
    mz = peaks.mz
    prefix = np.zeros(ORDINAL_MASK + 1)
    first_peak_from = np.zeros(_LOOKUP_SIZE, np.int64)
    for row in range(start, stop):
        begin, end = peaks.offsets[row], peaks.offsets[row + 1]
        length = min(peptides.offsets[row + 1] - peptides.offsets[row], ORDINAL_MASK)
        if begin == end or length == 0:
            continue
        flags, first_phospho, last_phospho = 0, length, -1
        for k in range(length):
            prefix[k + 1] = prefix[k] + peptides.masses[peptides.offsets[row] + k]
            flags |= peptides.flags[peptides.offsets[row] + k]
            if peptides.flags[peptides.offsets[row] + k] & PHOSPHO:
                first_phospho, last_phospho = min(first_phospho, k), k
        top = 0
        for peak in range(begin, end):
            while top <= mz[peak] and top < _LOOKUP_SIZE:
                first_peak_from[top] = peak
                top += 1
        penalties = np.full(end - begin, np.inf)
        for ion in range(len(_PART)):
            if not _ACTIVATION[ion] & activation[row] or _NEEDS[ion] & ~flags:
                continue
            first, last, lowest, highest, least_width = 1, length - 1, 1, min(charges[row], CHARGE_MASK), 0.0
            if _PART[ion] == PRECURSOR:
                first, last, lowest = 0, 0, max(highest, 1)
            elif _PART[ion] == REPORTER:
                first, last = _TMT_CHANNELS if _NEEDS[ion] == TMT else _ITRAQ_CHANNELS
                highest, least_width = 1, _CHANNEL_WIDTH
            elif _NEEDS[ion]:
                first = first_phospho + 1 if _PART[ion] == N_TERMINAL else length - last_phospho
            for charge in range(lowest, highest + 1):
                rarity = _RARITY[ion] + 1.5 * (charge - lowest)
                for ordinal in range(first, last + 1):
                    code = ion << ION_SHIFT | charge << CHARGE_SHIFT | ordinal
                    expected = ion_mz(code, prefix, length)
                    width = max(da[row] + ppm[row] * 1e-6 * expected, least_width)
                    peak = first_peak_from[max(0, min(int(expected - width), top - 1))] if top else begin
                    while peak < end and mz[peak] <= expected + width:
                        error = mz[peak] - expected
                        penalty = rarity + _ERROR_WEIGHT * abs(error) / (width + 1e-12)
                        if error >= -width and penalty < penalties[peak - begin]:
                            penalties[peak - begin], codes[peak], errors[peak] = penalty, code, error
                        peak += 1


@kernel
def _explained(
    peaks: Peaks,
    codes: np.ndarray,
    neutral_masses: np.ndarray,
    charges: np.ndarray,
    activation: np.ndarray,
    exclusion_th: float,
) -> np.ndarray:
    shares = np.zeros(len(charges))
    for row in range(len(charges)):
        # Electron transfer leaves the precursor at every lower charge as well.
        lowest = 1 if activation[row] & ELECTRON else charges[row]
        ion_mass = neutral_masses[row] + charges[row] * PROTON
        explained = total = 0.0
        for peak in range(peaks.offsets[row], peaks.offsets[row + 1]):
            is_excluded = False
            for charge in range(lowest, charges[row] + 1):
                is_excluded |= abs(peaks.mz[peak] - ion_mass / charge) <= exclusion_th
            if not is_excluded:
                total += peaks.intensity[peak]
                explained += peaks.intensity[peak] * (codes[peak] != 0)
        shares[row] = explained / total if total > 0 else 0.0
    return shares
