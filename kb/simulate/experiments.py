"""The kinds of simulated experiment: what their searches hold, and what they are searched against."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from kb.simulate.hard_matches import HardEngine
from kb.simulate.matches import UNKNOWN_SHARE, Engine, Run
from kb.simulate.molecules import PLAIN, make_molecules
from kb.simulate.peptides import Digest
from kb.simulate.proteome import DECOY_PREFIX
from kb.simulate.samples import Sample, observable, of_some_proteins, with_phosphopeptides
from kb.simulate.text import fill, write_rows

PROTEOME_FASTA, POOL_FASTA = "proteins.fasta", "pool.fasta"
SPECTRA_A_RUN, SPECTRA_A_PURIFICATION = 25_000, 5_000
PRECURSORS_A_PSM, FEWEST_PRECURSORS = 0.4, 100
LYSATE_SHARE = 0.75  # Of the observable proteins.
PURIFICATION_SHARE = 0.02  # Of the proteome.
# A purification shows more of each protein, and much of that weakly.
PURIFICATION_DEPTH, PURIFICATION_HANDICAP = 6, 3.0
SPECTRA_A_POOL_PEPTIDE, SHARED_SHARE, FAILED_SHARE, BACKGROUND_UNKNOWN_SHARE = 10, 0.05, 0.25, 0.95
N_BACKGROUNDS = 2


class Search(NamedTuple):
    """What one result file covers."""

    database: str
    runs: list[Run]


class Lysates:
    """Each dataset holds most of the proteins that are present. Every run is a search."""

    depth, handicap = 1, 0.0

    def __init__(self, random: np.random.Generator, digest: Digest, psms: int, hard: bool = False) -> None:
        self.digest = digest
        n_precursors = max(FEWEST_PRECURSORS, int(psms * PRECURSORS_A_PSM * self.depth))
        self.whole = observable(random, digest, n_precursors)
        if hard:
            self.whole = with_phosphopeptides(random, digest, self.whole)
        # Chance matches avoid the observable peptides: the hardest case, since each makes a false precursor.
        is_unseen = np.ones(len(digest.starts), bool)
        is_unseen[self.whole.peptides] = False
        self.unseen = np.flatnonzero(is_unseen)
        self.engine = (HardEngine if hard else Engine)(digest, self.unseen, digest.proteins, self.handicap)

    def searches(self, random: np.random.Generator, folder: Path, n_spectra: int) -> Iterator[Search]:
        sample = of_some_proteins(random, self.digest, self.whole, share=LYSATE_SHARE)
        for name, size in _runs(folder.name, n_spectra, SPECTRA_A_RUN):
            yield Search(PROTEOME_FASTA, [self.engine.search(random, name, sample, size)])


class Purifications(Lysates):
    """Every run holds a few proteins of its own, and is searched against the whole proteome."""

    depth, handicap = PURIFICATION_DEPTH, PURIFICATION_HANDICAP

    def searches(self, random: np.random.Generator, folder: Path, n_spectra: int) -> Iterator[Search]:
        most = max(2, round(PURIFICATION_SHARE * len(self.digest.proteome.accessions)))
        for name, size in _runs(folder.name, n_spectra, SPECTRA_A_PURIFICATION):
            sample = of_some_proteins(random, self.digest, self.whole, most=most)
            yield Search(PROTEOME_FASTA, [self.engine.search(random, name, sample, size)])


class SyntheticPools(Lysates):
    """A dataset is one search, against one pool's peptides, of its runs and those of two other pools."""

    def searches(self, random: np.random.Generator, folder: Path, n_spectra: int) -> Iterator[Search]:
        available = random.permutation(np.unique(self.whole.peptides))
        size = min(max(15, n_spectra // SPECTRA_A_POOL_PEPTIDE), len(available) // (1 + N_BACKGROUNDS))
        made, *others = available[: size * (1 + N_BACKGROUNDS)].reshape(1 + N_BACKGROUNDS, size)
        shared = [random.choice(made, max(1, int(size * SHARED_SHARE)), replace=False) for _ in others]
        # Ordered for the pool, but their synthesis failed.
        failed = random.permutation(self.unseen)[: max(5, int(size * FAILED_SHARE))]
        listed = np.union1d(made, failed)
        self._write_fasta(folder / POOL_FASTA, listed)
        with (folder / "background_peptides.txt").open("wb") as file:
            sequences = self._sequences(np.unique(np.concatenate(others + shared)), is_decoy=False)
            write_rows(file, fill("{sequence}\n", sequence=sequences.sort()))

        engine = Engine(self.digest, np.setdiff1d(listed, np.concatenate(shared)), _pool_entries)
        plans = [(f"{folder.name}_pool", made, UNKNOWN_SHARE)] + [
            (f"background_{folder.name}_{number}", peptides, BACKGROUND_UNKNOWN_SHARE)
            for number, peptides in enumerate(shared, 1)
        ]
        runs = [
            engine.search(random, name, self._equimolar(peptides), n, unknown_share)
            for (stem, peptides, unknown_share), part in zip(plans, split(n_spectra, len(plans)), strict=False)
            for name, n in _runs(stem, part, SPECTRA_A_RUN)
        ]
        yield Search(POOL_FASTA, runs)

    def _equimolar(self, peptides: np.ndarray) -> Sample:
        return self.whole.reweighed(np.isin(self.whole.peptides, peptides) / self.whole.weights)

    def _sequences(self, peptides: np.ndarray, *, is_decoy: bool) -> pa.Array:
        n = len(peptides)
        return make_molecules(self.digest, peptides, np.full(n, PLAIN), np.full(n, is_decoy)).sequences

    def _write_fasta(self, path: Path, peptides: np.ndarray) -> None:
        with path.open("wb") as file:
            for is_decoy in (False, True):
                entries = fill(
                    ">{identifier} Simulated synthetic peptide\n{sequence}\n",
                    identifier=_pool_entries(peptides, np.full(len(peptides), is_decoy)).values,
                    sequence=self._sequences(peptides, is_decoy=is_decoy),
                )
                write_rows(file, entries)


KINDS = {"lysate": Lysates, "purification": Purifications, "synthetic": SyntheticPools}


def split(total: int, parts: int) -> list[int]:
    """Nearly equal sizes, none of them 0."""
    return [size for part in range(parts) if (size := (total + parts - 1 - part) // parts)]


def _runs(stem: str, n_spectra: int, most: int) -> list[tuple[str, int]]:
    return [(f"{stem}_run{number}", n) for number, n in enumerate(split(n_spectra, -(-n_spectra // most)), 1)]


def _pool_entries(peptides: np.ndarray, is_decoy: np.ndarray) -> pa.Array:
    """A pool's FASTA has an entry a peptide, under the same identifier in every pool."""
    identifiers = fill("{prefix}SIMPEP{number}", prefix=pc.if_else(is_decoy, DECOY_PREFIX, ""), number=peptides)
    return pa.LargeListArray.from_arrays(np.arange(len(peptides) + 1), identifiers)
