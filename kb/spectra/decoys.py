"""Decoy spectra (Lam 2010; Shiferaw 2020).

All residues but the last are reversed or shuffled, with their modifications. The first stays too if it has one that
no other place can have, such as a ring. Annotated peaks move with their ions and keep their mass errors; other
peaks stay.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.peptidoform import parse
from ingest.peptides.unimod import N_TERMINUS, lookup
from kb.spectra.annotation import ORDINAL_MASK, Annotations, ion_mz
from kb.spectra.arrays import Column, Peaks, in_parallel, offsets_of, string_bytes
from kb.spectra.fingerprints import mix
from kb.spectra.homology import SHARED_CLEAVAGES, Ladders, sequence_key, shared_cleavages
from kb.spectra.kernels import first_from, kernel, part
from kb.spectra.peptides import Peptides

MAX_DRAWS = 30
_LIKE_MASS_DA = 0.02
_OPEN, _CLOSE, _DASH = b"[]-"
_TAGS = r"(?:\[(?:[^\[\]]|\[[^\[\]]*\])*\])+"
_MODIFIED_START = f"^(?:{_TAGS}-)?(?P<start>[A-Z]{_TAGS})"


class Targets(NamedTuple):
    """All of a library's peptides, which no decoy may equal or resemble."""

    offsets: np.ndarray
    ladders: np.ndarray
    by_mass: np.ndarray
    sorted_masses: np.ndarray
    sorted_keys: np.ndarray

    @classmethod
    def of(cls, batches: Iterable[Column]) -> "Targets":
        parts = [Ladders.of(Peptides.of(batch)) for batch in batches] or [
            Ladders.of(Peptides.of(pa.array([], pa.string())))
        ]
        offsets = offsets_of(np.concatenate([np.diff(part.offsets) for part in parts]))
        ladders = np.concatenate([part.masses for part in parts])
        masses = ladders[offsets[1:] - 1]
        by_mass = np.argsort(masses)
        return cls(
            offsets, ladders, by_mass, masses[by_mass], np.sort(np.concatenate([p.sequence_keys for p in parts]))
        )


def decoy_peptidoforms(peptidoforms: Column, peptides: Peptides, targets: Targets, method: str) -> pa.Array:
    """Null where every arrangement tried is a target. The draws are seeded by the sequence."""
    n = len(peptides.offsets) - 1
    sources, is_drawn = np.zeros(len(peptides.letters), np.int64), np.zeros(n, np.bool_)
    in_parallel(_draw, n, peptides, _n_held(peptidoforms), targets, method == "reverse", sources, is_drawn)
    offsets, text = string_bytes(peptidoforms)
    buffers = pa.py_buffer(offsets), pa.py_buffer(_respell(offsets, text, peptides.offsets, sources))
    spelled = pa.LargeStringArray.from_buffers(n, *buffers).cast(pa.string())
    return spelled.take(pa.array(np.arange(n), mask=~is_drawn))


def moved_peaks(peaks: Peaks, found: Annotations, decoys: Peptides) -> Peaks:
    mz, intensity = peaks.mz.copy(), peaks.intensity.copy()
    in_parallel(_move, peaks.n_spectra, peaks.offsets, *found, decoys, mz, intensity)
    return Peaks.from_numpy(peaks.offsets, mz, intensity)


def _n_held(peptidoforms: Column) -> np.ndarray:
    """1 where Unimod allows a modification of the first residue on that residue only at the N-terminus, else 0."""
    starts = pc.struct_field(pc.extract_regex(peptidoforms, _MODIFIED_START), "start").fill_null("")
    held = [start for start in starts.unique().to_pylist() if start and _must_lead(start)]
    return np.array(pc.is_in(starts, pa.array(held, starts.type)), np.int64)


def _must_lead(residue: str) -> bool:
    letter, tags = parse(residue)
    all_sites = [entry.sites for _, tag in tags if (entry := lookup(tag))]
    return any(letter not in sites and sites & {N_TERMINUS, N_TERMINUS + letter} for sites in all_sites)


@kernel
def _draw(
    start: int,
    stop: int,
    peptides: Peptides,
    n_held: np.ndarray,
    targets: Targets,
    reverse: bool,
    sources: np.ndarray,
    is_drawn: np.ndarray,
) -> None:
    """`sources` says which residue of the target stands at each place of its decoy."""
    for row in range(start, stop):
        begin, end = peptides.offsets[row], peptides.offsets[row + 1]
        letters, masses, n = peptides.letters[begin:end], peptides.masses[begin:end].copy(), end - begin
        masses[0] -= peptides.n_terminal_masses[row]
        order, ladder, drawn = np.arange(n), np.empty(n, np.float32), np.empty(n, np.uint8)
        state, least, first = sequence_key(letters), 2.0, n_held[row]
        for draw in range(MAX_DRAWS):
            for place in range(first, n - 1):
                if reverse and draw == 0:
                    order[place] = n - 2 + first - place
                else:
                    state = mix(state, np.uint64(place))
                    other = first + np.int64(state % np.uint64(place + 1 - first))
                    order[place], order[other] = order[other], order[place]
            total = peptides.n_terminal_masses[row]
            for place in range(n):
                total += masses[order[place]]
                ladder[place], drawn[place] = total, letters[order[place]]
            resemblance = _resemblance(targets, ladder, sequence_key(drawn))
            if resemblance < least:
                least, is_drawn[row] = resemblance, True
                for place in range(n):
                    sources[begin + place] = order[place]
            if least < SHARED_CLEAVAGES:
                break
        if not is_drawn[row]:
            for place in range(n):
                sources[begin + place] = place


@part
def _resemblance(targets: Targets, ladder: np.ndarray, key: np.uint64) -> float:
    """The most cleavages shared with a target of like mass; 2 if the sequence is a target's."""
    at = first_from(targets.sorted_keys, key)
    if at < len(targets.sorted_keys) and targets.sorted_keys[at] == key:
        return 2.0
    most, at = 0.0, first_from(targets.sorted_masses, ladder[-1] - _LIKE_MASS_DA)
    while at < len(targets.sorted_masses) and targets.sorted_masses[at] <= ladder[-1] + _LIKE_MASS_DA:
        row = targets.by_mass[at]
        most = max(most, shared_cleavages(ladder, targets.ladders[targets.offsets[row] : targets.offsets[row + 1]]))
        at += 1
    return most


@kernel
def _respell(offsets: np.ndarray, text: np.ndarray, residue_offsets: np.ndarray, sources: np.ndarray) -> np.ndarray:
    """Move each letter with the tags behind it. The termini's tags and the last residue keep their places."""
    out, starts = text.copy(), np.empty(ORDINAL_MASK + 1, np.int64)
    for row in range(len(offsets) - 1):
        depth = n = 0
        for position in range(offsets[row], offsets[row + 1]):
            byte = text[position]
            if depth == 0 and byte != _OPEN and byte != _DASH:
                starts[n] = position
                n += 1
            depth += (byte == _OPEN) - (byte == _CLOSE)
        written = starts[0]
        for source in sources[residue_offsets[row] : residue_offsets[row + 1] - 1]:
            for position in range(starts[source], starts[source + 1]):
                out[written] = text[position]
                written += 1
    return out


@kernel
def _move(
    start: int,
    stop: int,
    offsets: np.ndarray,
    codes: np.ndarray,
    errors: np.ndarray,
    decoys: Peptides,
    mz: np.ndarray,
    intensity: np.ndarray,
) -> None:
    prefix = np.zeros(ORDINAL_MASK + 1)
    for row in range(start, stop):
        length = decoys.offsets[row + 1] - decoys.offsets[row]
        for k in range(length):
            prefix[k + 1] = prefix[k] + decoys.masses[decoys.offsets[row] + k]
        for peak in range(offsets[row], offsets[row + 1]):
            value, height, at = mz[peak], intensity[peak], peak
            moved = ion_mz(codes[peak], prefix, length) + errors[peak] if codes[peak] else 0.0
            if moved > 0:
                value = np.float32(moved)
            while at > offsets[row] and mz[at - 1] > value:  # Peaks move a short way, so insertion is quick.
                mz[at], intensity[at] = mz[at - 1], intensity[at - 1]
                at -= 1
            mz[at], intensity[at] = value, height
