"""The peptides of a proteome that have the mass of some query, so that an index need hold no others."""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ingest.annotations import fasta
from ingest.peptides.masses import ISOTOPE, RESIDUE_MASSES, WATER
from ingest.report import Report
from ingest.schemas import PROTEINS
from kb.engines.settings import HEAVIEST, LIGHTEST, SearchSettings
from kb.spectra.arrays import frozen, in_parallel, offsets_of, string_bytes
from kb.spectra.kernels import kernel, part
from kb.spectra.tolerance import Tolerance

_STEPS_A_DA = 500
_N_BINS = int(HEAVIEST) + 1
# What one form of a peptide takes in Sage's index while that is built.
BYTES_A_FORM, BYTES_A_RESIDUE = 450, 36
_ANYWHERE, _FIRST, _LAST, _PROTEIN_START = range(4)
_PLACES = {"": _ANYWHERE, "^": _FIRST, "$": _LAST, "[": _PROTEIN_START}
_METHIONINE = ord("M")


class Proteome(NamedTuple):
    identifiers: pa.Array
    offsets: np.ndarray
    letters: np.ndarray

    @classmethod
    def read(cls, path: Path) -> "Proteome":
        rows = pa.Table.from_batches(fasta.read(path, Report()), PROTEINS)
        return cls(rows["identifier"].combine_chunks(), *string_bytes(rows["sequence"]))


class _Rules(NamedTuple):
    masses: np.ndarray  # By letter, with the fixed modifications; NaN where no peptide may have it.
    end_masses: np.ndarray  # What the termini add: elsewhere, and at a protein's start.
    cuts: np.ndarray  # By the letters before and after.
    limits: np.ndarray  # Least and most residues, most missed cleavages, and the termini that must be specific.
    sites: np.ndarray  # For each variable modification, its place and its letter or 0.
    shifts: np.ndarray  # The mass of each combination of those.
    counts: np.ndarray  # How many of each are in each combination.


class Digest:
    def __init__(self, proteome: Proteome, settings: SearchSettings) -> None:
        self._proteome, self._rules, self._tolerance = proteome, _rules(settings), settings.precursor_tolerance

    def parts(self, masses: np.ndarray, most_bytes: int) -> list[tuple[float, float]]:
        """Spans of the queries' masses, each of whose peptides fit in an index of that size."""
        costs = sum(cost for cost, _ in self._scan(masses, lists=False))
        edges, total = [0.0], 0.0
        for mass, cost in enumerate(np.asarray(costs).tolist()):
            if total and total + cost > most_bytes:
                edges, total = [*edges, mass], 0.0
            total += cost
        return list(zip(edges, [*edges[1:], np.inf], strict=True))

    def peptides(self, masses: np.ndarray) -> pa.Table:
        """Each occurrence's `sequence` and `protein`, and whether it `is_first` there, after any methionine."""
        protein, start, length, is_first = np.concatenate([rows for _, rows in self._scan(masses, lists=True)]).T
        offsets = offsets_of(length)
        letters = _gathered(self._proteome.letters, self._proteome.offsets[protein] + start, offsets)
        sequences = pa.LargeStringArray.from_buffers(len(start), pa.py_buffer(offsets), pa.py_buffer(letters))
        return pa.table({"sequence": sequences, "protein": protein, "is_first": is_first > 0})

    def _scan(self, masses: np.ndarray, lists: bool) -> list[tuple[np.ndarray, np.ndarray]]:
        wanted = _windows(masses, self._tolerance)
        steps = np.flatnonzero(wanted)
        low, high = (steps[0] / _STEPS_A_DA, (steps[-1] + 1) / _STEPS_A_DA) if len(steps) else (0.0, 0.0)
        _, offsets, letters = self._proteome
        arguments = offsets, letters, self._rules, np.packbits(wanted, bitorder="little"), low, high, lists
        return in_parallel(_scan, len(offsets) - 1, *arguments)


def mass_span(masses: np.ndarray, tolerance: Tolerance) -> tuple[float, float]:
    """Of the peptides that may match the queries."""
    reach = tolerance.da + tolerance.ppm * 1e-6 * masses.max() + 0.01
    return max(masses.min() - ISOTOPE - reach, LIGHTEST), min(masses.max() + reach, HEAVIEST)


def _windows(masses: np.ndarray, tolerance: Tolerance) -> np.ndarray:
    centres = np.concatenate([masses, masses - ISOTOPE])
    reach = tolerance.da + (tolerance.ppm + 1) * 1e-6 * centres  # Sage adds masses in single precision.
    n_steps = int(HEAVIEST * _STEPS_A_DA) + 1
    opened, closed = (
        np.bincount((edge * _STEPS_A_DA + extra).clip(LIGHTEST * _STEPS_A_DA, n_steps).astype(int), None, n_steps + 1)
        for edge, extra in ((centres - reach, 0), (centres + reach, 1))
    )
    return np.cumsum(opened - closed)[:-1] > 0


def _rules(settings: SearchSettings) -> _Rules:
    fixed = {each.residue or each.terminus: each.mass for each in settings.fixed}
    letters = [chr(byte) for byte in range(256)]
    masses = [RESIDUE_MASSES.get(each, np.nan) + fixed.get(each, 0) if each != "J" else np.nan for each in letters]
    ends = WATER + fixed.get("^", 0) + fixed.get("$", 0)
    sites, unless = settings.cleavage
    cuts = np.outer([each in sites for each in letters], [each not in unless for each in letters])
    cuts[ord("*")] = cuts[:, ord("*")] = True
    n_specific = (2 - settings.is_semi_specific) * bool(sites)
    variable = settings.added_to_fixed()
    counts = np.array(list(_combinations(len(variable), settings.most_variable)), np.int64)
    return _Rules(
        frozen(masses, np.float64),
        frozen([ends, ends + fixed.get("[", 0)], np.float64),
        frozen(cuts, np.bool_),
        frozen([*settings.lengths, settings.missed_cleavages, n_specific], np.int64),
        frozen(np.reshape([(_PLACES[m.terminus], ord(m.residue or "\0")) for m in variable], (-1, 2)), np.int64),
        frozen(counts @ np.array([each.mass for each in variable]), np.float64),
        frozen(counts, np.int64),
    )


def _combinations(n_kinds: int, most: int) -> Iterator[list[int]]:
    for size in range(most + 1):
        for chosen in combinations_with_replacement(range(n_kinds), size):
            yield [chosen.count(kind) for kind in range(n_kinds)]


@kernel
def _scan(
    first: int,
    stop: int,
    offsets: np.ndarray,
    letters: np.ndarray,
    rules: _Rules,
    wanted: np.ndarray,
    low: float,
    high: float,
    lists: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """The bytes that the matching peptides' forms take in each Da; or each one's protein, start, length and place."""
    shortest, longest, most_missed, n_specific = rules.limits
    masses, cuts, sites, shifts, counts = rules.masses, rules.cuts, rules.sites, rules.shifts, rules.counts
    costs, found = np.zeros(_N_BINS), [np.int32(0)][:0]
    lightest, heaviest = low - shifts.max(), high - shifts.min()
    n_sites, n_forms = np.zeros(len(sites), np.int64), np.zeros(len(shifts))
    for protein in range(first, stop):
        begin, end = offsets[protein], offsets[protein + 1]
        for start in range(begin, end):
            is_first = start == begin or (start == begin + 1 and letters[begin] == _METHIONINE)
            starts_well = is_first or cuts[letters[start - 1], letters[start]]
            if n_specific == 2 and not starts_well:
                continue
            mass, n_missed = rules.end_masses[int(is_first)], 0
            for last in range(start, min(start + longest, end)):
                mass += masses[letters[last]]
                if not mass <= heaviest or n_missed > most_missed:
                    break
                ends_well = last + 1 == end or cuts[letters[last], letters[last + 1]]
                n_missed += ends_well
                length = last + 1 - start
                if mass < lightest or length < shortest or int(starts_well) + int(ends_well) < n_specific:
                    continue
                is_counted = is_matched = False
                for way in range(len(shifts)):
                    step = int((mass + shifts[way]) * _STEPS_A_DA)
                    if not (low <= mass + shifts[way] < high and wanted[step >> 3] >> (step & 7) & 1):
                        continue
                    if not is_counted:
                        _count_forms(letters[start : last + 1], is_first, sites, counts, n_sites, n_forms)
                        is_counted = True
                    if n_forms[way] > 0:
                        is_matched = True
                        break
                if is_matched and lists:
                    for value in (protein, start - begin, length, int(is_first)):
                        found.append(np.int32(value))
                elif is_matched:
                    for way in range(len(shifts)):
                        if low <= mass + shifts[way] < high:
                            costs[int(mass + shifts[way])] += n_forms[way] * (BYTES_A_FORM + BYTES_A_RESIDUE * length)
    return costs, np.array(found).reshape(-1, 4)


@part
def _count_forms(
    peptide: np.ndarray, is_first: bool, sites: np.ndarray, counts: np.ndarray, n_sites: np.ndarray, n_forms: np.ndarray
) -> None:
    """In how many ways the peptide can take each combination of modifications."""
    for kind in range(len(sites)):
        place, letter = sites[kind, 0], sites[kind, 1]
        if place == _ANYWHERE:
            n_sites[kind] = 0
            for own in peptide:
                n_sites[kind] += own == letter
        else:
            own = peptide[-1] if place == _LAST else peptide[0]
            n_sites[kind] = (letter == 0 or letter == own) and (is_first or place != _PROTEIN_START)
    for way in range(len(counts)):
        n_forms[way] = 1
        for kind in range(len(sites)):
            for taken in range(counts[way, kind]):
                n_forms[way] *= max(n_sites[kind] - taken, 0) / (taken + 1)


@kernel
def _gathered(letters: np.ndarray, starts: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    gathered = np.empty(offsets[-1], np.uint8)
    for n in range(len(starts)):
        for k in range(offsets[n + 1] - offsets[n]):
            gathered[offsets[n] + k] = letters[starts[n] + k]
    return gathered
