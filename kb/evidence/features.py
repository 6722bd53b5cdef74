"""What rescoring weighs beside the engine's scores. None of it tells a decoy from a false target."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import ISOTOPE
from kb.evidence.psms import ISOTOPE_ERRORS
from kb.evidence.shards import Shard, spectrum_peaks
from kb.fitting.retention import time_errors
from kb.spectra.acquisition import MATCHES_TO_INFER_FROM, infer_acquisition
from kb.spectra.annotation import ION_SHIFT, IONS, LAST_PLAIN_ION, N_TERMINAL, ORDINAL_MASK, activations, annotate
from kb.spectra.arrays import Peaks, string_bytes
from kb.spectra.peptides import Peptides
from kb.spectra.selection import is_among_tallest, take
from kb.spectra.tolerance import labelling_tolerances

Features = dict[str, np.ndarray]

_CALIBRANTS_A_WINDOW, _FEWEST_CALIBRANTS = 101, 10
_TALLEST, _SPECTRA_A_BATCH = 10, 4_000
_IS_N_TERMINAL = np.array([ion.part == N_TERMINAL for ion in IONS])
_COMMON_TAGS = ("Oxidation", "Phospho", "Acetyl", "Deamidated")


def of_a_run(hits: pa.Table, is_confident: np.ndarray, spectra: Shard | None) -> Features:
    charges, lengths = hits["charge"].to_numpy(), pc.utf8_length(hits["sequence"]).to_numpy()
    found = {"log_length": np.log(lengths), "is_singly_charged": charges == 1, "charge": np.clip(charges, 2, 5)}
    for name, pattern in (("n_inner_sites", "[KR][^P]"), ("ends_at_site", "[KR]$")):
        found[name] = pc.count_substring_regex(hits["sequence"], pattern).to_numpy()
    tags = [pc.count_substring(hits["peptidoform"], tag).to_numpy() for tag in _COMMON_TAGS]
    found["n_modifications"] = np.sum(tags, axis=0)
    found |= _mass_errors(hits, is_confident)
    composition = np.column_stack([_residue_counts(hits["sequence"]), *tags, np.log(lengths) * 10])
    errors = time_errors(composition, hits["peptide_key"].to_numpy(), hits["rt_seconds"].to_numpy(), is_confident)
    if errors is not None:
        found["time_error"] = np.sqrt(np.minimum(errors, 20))
    return found | (_fragment_evidence(hits, is_confident, spectra) if spectra else {})


def _residue_counts(sequences: pa.ChunkedArray) -> np.ndarray:
    offsets, letters = string_bytes(sequences)
    owners = np.repeat(np.arange(len(sequences)), np.diff(offsets))
    return np.bincount(owners * 26 + letters - ord("A"), minlength=26 * len(sequences)).reshape(-1, 26)


def _mass_errors(hits: pa.Table, is_confident: np.ndarray) -> Features:
    """Less the confident hits' running median along time and then along m/z, and in their typical errors."""
    calculated, charges = hits["calculated_mz"].to_numpy(), hits["charge"].to_numpy()
    gaps = (hits["precursor_mz"].to_numpy() - calculated) * charges
    isotopes = np.round(gaps / ISOTOPE).clip(*ISOTOPE_ERRORS)
    errors = (gaps - isotopes * ISOTOPE) / charges / calculated * 1e6
    known = np.flatnonzero(is_confident & ~np.isnan(errors))
    if len(known) < _FEWEST_CALIBRANTS:
        return {}
    for axis in (np.nan_to_num(hits["rt_seconds"].to_numpy()), calculated):
        order = known[np.argsort(axis[known], kind="stable")]
        medians = pd.Series(errors[order]).rolling(_CALIBRANTS_A_WINDOW, 1, center=True).median()
        errors = errors - (np.interp(axis, axis[order], medians) if np.ptp(axis) else np.median(errors[known]))
    typical = max(np.median(np.abs(errors[known])), 0.1)
    return {
        "mass_error": np.log1p(np.nan_to_num(np.abs(errors) / typical, nan=1)),
        "has_isotope_error": np.nan_to_num(isotopes) != 0,
    }


def _fragment_evidence(hits: pa.Table, is_confident: np.ndarray, spectra: Shard) -> Features:
    sample = np.flatnonzero(is_confident)[:MATCHES_TO_INFER_FROM]
    indices, found = hits["spectrum_index"].to_numpy(), Features()
    fragmentation, is_ion_trap = None, False
    if hits["fragmentation"].null_count or hits["is_ion_trap"].null_count:
        for rows, peaks in _with_peaks(indices[sample], spectra, whole=True):
            own = hits.take(sample[rows])
            fragmentation, is_ion_trap = infer_acquisition(peaks, Peptides.of(own["peptidoform"]), own["charge"])
    for rows, peaks in _with_peaks(indices, spectra):
        own = hits.take(rows)
        activation = activations(own["fragmentation"].fill_null(fragmentation or ""))
        tolerances = labelling_tolerances(own["is_ion_trap"].fill_null(is_ion_trap))
        for name, values in _ladders(peaks, own, activation, *tolerances).items():
            found.setdefault(name, np.zeros(hits.num_rows))[rows] = values
    return found


def _with_peaks(indices: np.ndarray, spectra: Shard, *, whole: bool = False) -> Iterator[tuple[np.ndarray, Peaks]]:
    """Places in `indices`, with their spectra."""
    batches = spectrum_peaks(spectra, _SPECTRA_A_BATCH)
    wanted = [batch.filter(np.isin(batch["index"], indices)) for batch in batches] if whole else None
    for batch in batches if wanted is None else [pa.Table.from_batches(wanted)]:
        at = pc.index_in(indices, batch["index"]).fill_null(-1).to_numpy()
        if len(rows := np.flatnonzero(at >= 0)):
            yield rows, take(Peaks.of(batch["mz"], batch["intensity"]), at[rows].astype(np.int64))


def _ladders(peaks: Peaks, hits: pa.Table, activation: np.ndarray, da: np.ndarray, ppm: np.ndarray) -> Features:
    peptides, n = Peptides.of(hits["peptidoform"]), hits.num_rows
    charges = np.clip(hits["charge"].to_numpy() - 1, 1, 3)
    codes, errors = annotate(peaks, peptides, charges, activation, da, ppm)
    owners, lengths = np.repeat(np.arange(n), np.diff(peaks.offsets)), np.diff(peptides.offsets)
    ions, heights = codes >> ION_SHIFT, np.sqrt(peaks.intensity)
    is_plain = (ions > 0) & (ions <= LAST_PLAIN_ION)

    def total(weights: np.ndarray) -> np.ndarray:
        return np.bincount(owners, weights, n)

    found = {
        "explained": total(heights * (ions > 0)) / total(heights),
        "explained_by_backbone": total(heights * is_plain) / total(heights),
        "tallest_explained": total(is_among_tallest(peaks, _TALLEST) & (ions > 0)),
        "fragment_error": (total(np.abs(errors) / (da[owners] + ppm[owners] * 1e-6 * peaks.mz) * is_plain) + 0.5)
        / (total(is_plain) + 1),
        "log_peaks": np.log(np.diff(peaks.offsets)),
    }
    for name, is_own in (("n", is_plain & _IS_N_TERMINAL[ions]), ("c", is_plain & ~_IS_N_TERMINAL[ions])):
        is_seen = np.zeros(peptides.offsets[-1], bool)
        is_seen[peptides.offsets[owners[is_own]] + (codes[is_own] & ORDINAL_MASK)] = True
        found[f"{name}_terminal_share"] = np.add.reduceat(is_seen, peptides.offsets[:-1], dtype=int) / lengths
        steps = is_seen & np.roll(is_seen, 1)
        found[f"{name}_terminal_steps"] = np.sqrt(np.add.reduceat(steps, peptides.offsets[:-1], dtype=int))
    return found
