"""Name the fragment ion behind each peak, and measure the intensity that a peptide explains (Wang 2018)."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import HYDROGEN, ISOTOPE, PROTON, WATER
from kb.spectra.arrays import Column, Peaks, frozen, in_parallel, per_row
from kb.spectra.kernels import kernel, part
from kb.spectra.peptides import ITRAQ, OXIDATION, PHOSPHO, TMT, Peptides
from kb.spectra.tolerance import labelling_tolerances

AMMONIA, CARBON_MONOXIDE, PHOSPHORIC_ACID = 17.026549101, 27.994914620, 97.976895573
METHANESULFENIC_ACID = 63.998285
COLLISION, ELECTRON = 1, 2
# Ions that name peaks, but do not count towards MassIVE-KB's explained intensity.
MINOR, INTERNAL = 4, 8
_ACTIVATIONS = {"ETD": ELECTRON, "ECD": ELECTRON} | dict.fromkeys(("EThcD", "ETciD", "UVPD"), COLLISION | ELECTRON)

N_TERMINAL, C_TERMINAL, PRECURSOR, REPORTER, IMMONIUM, MIDDLE = range(6)


class Ion(NamedTuple):
    series: str
    variant: str  # As SpectraST writes it.
    part: int
    shift: float  # Added to the residues' masses.
    activations: int
    rarity: float  # Of two ions that fit a peak equally well, the less rare names it.
    needs: int = 0


_ANY, Z_SHIFT = COLLISION | ELECTRON, WATER - AMMONIA + HYDROGEN
IONS = (
    Ion("?", "", N_TERMINAL, 0, 0, 0),
    Ion("b", "", N_TERMINAL, 0, COLLISION, 0.1),
    Ion("y", "", C_TERMINAL, WATER, _ANY, 0),
    Ion("c", "", N_TERMINAL, AMMONIA, ELECTRON, 0),
    Ion("z", "", C_TERMINAL, Z_SHIFT, ELECTRON, 0),
    Ion("a", "", N_TERMINAL, -CARBON_MONOXIDE, COLLISION, 2.3),
    Ion("b", "i", N_TERMINAL, ISOTOPE, COLLISION, 2.1),
    Ion("y", "i", C_TERMINAL, WATER + ISOTOPE, _ANY, 2),
    Ion("a", "i", N_TERMINAL, ISOTOPE - CARBON_MONOXIDE, COLLISION, 4),
    Ion("c", "i", N_TERMINAL, AMMONIA + ISOTOPE, ELECTRON, 2),
    Ion("z", "i", C_TERMINAL, Z_SHIFT + ISOTOPE, ELECTRON, 1),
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
    Ion("b", "ii", N_TERMINAL, 2 * ISOTOPE, MINOR, 4.6),
    Ion("y", "ii", C_TERMINAL, WATER + 2 * ISOTOPE, MINOR, 4.5),
    Ion("b", "-35", N_TERMINAL, -WATER - AMMONIA, MINOR, 5),
    Ion("y", "-35", C_TERMINAL, -AMMONIA, MINOR, 5),
    Ion("b", "-36", N_TERMINAL, -2 * WATER, MINOR, 5),
    Ion("y", "-36", C_TERMINAL, -WATER, MINOR, 5),
    Ion("b", "-64", N_TERMINAL, -METHANESULFENIC_ACID, MINOR, 2.1, OXIDATION),
    Ion("y", "-64", C_TERMINAL, WATER - METHANESULFENIC_ACID, MINOR, 2, OXIDATION),
    Ion("p", "-64", PRECURSOR, WATER - METHANESULFENIC_ACID, MINOR, 1, OXIDATION),
    Ion("I", "", IMMONIUM, -CARBON_MONOXIDE, MINOR, 2),
    Ion("m", "", MIDDLE, 0, INTERNAL, 3.5),
    # Only a library's own annotations name these.
    Ion("x", "", C_TERMINAL, WATER + CARBON_MONOXIDE - 2 * HYDROGEN, 0, 0),
    Ion("z", "-1", C_TERMINAL, Z_SHIFT - HYDROGEN, 0, 0),
    Ion("a", "-17", N_TERMINAL, -CARBON_MONOXIDE - AMMONIA, 0, 0),
    Ion("a", "-18", N_TERMINAL, -CARBON_MONOXIDE - WATER, 0, 0),
    *(
        Ion(series, f"{-loss:.0f}", part, shift - loss, 0, 0)
        for series, part, shift in (("b", N_TERMINAL, 0), ("y", C_TERMINAL, WATER))
        for loss in (CARBON_MONOXIDE, 2 * AMMONIA, PHOSPHORIC_ACID - WATER, PHOSPHORIC_ACID + WATER)
    ),
)
_PART, _SHIFT, _ACTIVATION, _RARITY, _NEEDS = (np.array(values) for values in list(zip(*IONS, strict=True))[2:])
_TMT_CHANNELS, _ITRAQ_CHANNELS = (126, 135), (113, 121)
_CHANNEL_WIDTH = 0.025  # Holds every isotopologue of a reporter of one nominal mass.
_ERROR_WEIGHT = 4.0
_LONGEST_INTERNAL, _INTERNAL_BITS = 7, 3  # An internal ion's ordinal holds its start and its length.
_LOOKUP_SIZE = 8192
_SHORT = 2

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


def annotate(peaks: Peaks, peptides: Peptides, charges: Any, activation: Any, da: Any, ppm: Any = 0.0) -> Annotations:
    """Spectrum i against peptide i. The other arguments are columns, or one value for all."""
    n = peaks.n_spectra
    found = Annotations(np.zeros(len(peaks.mz), np.int32), np.zeros(len(peaks.mz), np.float32))
    settings = per_row(charges, n, np.int64), per_row(activation, n, np.int64)
    tolerances = per_row(da, n, np.float64), per_row(ppm, n, np.float64)
    in_parallel(_annotate, n, peaks, peptides, *settings, *tolerances, *found)
    return found


def label_peaks(peaks: Peaks, peptides: Peptides, rows: pa.Table | pa.RecordBatch) -> Annotations:
    """With every ion, at the tolerance for each row's `charge`, `fragmentation` and `is_ion_trap`.

    A row's `stated_ions`, if any, come first.
    """
    da, ppm = labelling_tolerances(rows["is_ion_trap"])
    found = annotate(peaks, peptides, rows["charge"], with_minor_ions(activations(rows["fragmentation"]), da), da, ppm)
    if "stated_ions" in rows.column_names and rows["stated_ions"].null_count < rows.num_rows:
        from kb.spectra.stated_ions import overlay

        overlay(found, peaks, peptides, rows["stated_ions"])
    return found


def with_minor_ions(activation: np.ndarray, da: np.ndarray) -> np.ndarray:
    """Internal ions are so many that they would fit any peak at an ion trap's tolerance."""
    return activation | (activation & COLLISION != 0) * (MINOR + INTERNAL * (da < 0.1))


def is_often_shared(codes: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Ions that unrelated peptides of one mass often share: internal ones, and those of a cleavage near either end.

    Such a cleavage gives a short ion and a long one. The long one counts only where the peptide, of `lengths`
    residues, has more cleavages away from its ends than near them.
    """
    ordinals = codes & ORDINAL_MASK
    is_long = (ordinals >= lengths - _SHORT) & (lengths - 1 > 4 * _SHORT)
    return (ordinals <= _SHORT) | is_long | (codes >> ION_SHIFT == _PART.tolist().index(MIDDLE))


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
    return pa.array([_label(code) for code in encoded.dictionary.to_pylist()], pa.string()).take(encoded.indices)


def _label(code: int) -> str:
    ion, charge, ordinal = IONS[code >> ION_SHIFT], code >> CHARGE_SHIFT & CHARGE_MASK, code & ORDINAL_MASK
    if ion.part == IMMONIUM:
        return f"I{chr(ordinal)}A"
    if ion.part == MIDDLE:
        start = ordinal >> _INTERNAL_BITS
        return f"m{start + 1}:{start + (ordinal & _LONGEST_INTERNAL)}"
    loss, isotope = ("", ion.variant) if "i" in ion.variant else (ion.variant, "")
    return f"{ion.series}{ordinal or ''}{loss}{f'^{charge}' if charge > 1 else ''}{isotope}"


@part
def ion_mz(code: int, prefix: np.ndarray, length: int) -> float:
    """The m/z of an annotation for a peptide whose first k residues weigh `prefix[k]`."""
    ion, ordinal = code >> ION_SHIFT, code & ORDINAL_MASK
    if _PART[ion] == REPORTER:
        return ordinal + _SHIFT[ion]
    if _PART[ion] == IMMONIUM:  # It depends on no order of residues, so no rearrangement moves it.
        return np.nan
    if _PART[ion] == MIDDLE:
        start = ordinal >> _INTERNAL_BITS
        mass = prefix[start + (ordinal & _LONGEST_INTERNAL)] - prefix[start]
    elif _PART[ion] == N_TERMINAL:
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
        residue, flags = peptides.offsets[row], 0
        for k in range(length):
            prefix[k + 1] = prefix[k] + peptides.masses[residue + k]
            flags |= peptides.flags[residue + k]
        top = 0
        for peak in range(begin, end):
            while top <= mz[peak] and top < _LOOKUP_SIZE:
                first_peak_from[top] = peak
                top += 1
        penalties = np.zeros(end - begin)
        for peak in range(end - begin):
            penalties[peak] = np.inf
        for ion in range(len(_PART)):
            if not _ACTIVATION[ion] & activation[row] or _NEEDS[ion] & ~flags:
                continue
            first, last, lowest, highest, least_width = 1, length - 1, 1, min(charges[row], CHARGE_MASK), 0.0
            if _PART[ion] == PRECURSOR:
                first, last, lowest = 0, 0, max(highest, 1)
            elif _PART[ion] == REPORTER:
                first, last = _TMT_CHANNELS if _NEEDS[ion] == TMT else _ITRAQ_CHANNELS
                highest, least_width = 1, _CHANNEL_WIDTH
            elif _PART[ion] == IMMONIUM:
                first, highest = 0, 1
            elif _PART[ion] == MIDDLE:
                first, last, highest = 1 << _INTERNAL_BITS, min(length << _INTERNAL_BITS, ORDINAL_MASK), 1
            elif _NEEDS[ion]:
                is_forward = _PART[ion] == N_TERMINAL
                while not peptides.flags[residue + (first - 1 if is_forward else length - first)] & _NEEDS[ion]:
                    first += 1
            for charge in range(lowest, highest + 1):
                rarity = _RARITY[ion] + 1.5 * (charge - lowest)
                for ordinal in range(first, last + 1):
                    code = ion << ION_SHIFT | charge << CHARGE_SHIFT | ordinal
                    if _PART[ion] == IMMONIUM:
                        code += peptides.letters[residue + ordinal] - ordinal
                        expected = peptides.masses[residue + ordinal] + _SHIFT[ion] + PROTON
                    elif _PART[ion] == MIDDLE and not (
                        2 <= ordinal & _LONGEST_INTERNAL < length - (ordinal >> _INTERNAL_BITS)
                    ):
                        continue
                    else:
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
