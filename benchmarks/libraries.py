"""Simulated library files, and spectra to search against them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.peptides.masses import PROTON
from kb.export import sptxt
from kb.simulate import mgf
from kb.simulate.experiments import PRECURSORS_A_PSM, Lysates
from kb.simulate.peptides import make_digest
from kb.simulate.proteome import make_proteome
from kb.simulate.spectra import MZ_DECIMALS, acquire
from kb.spectra.arrays import Peaks

BATCH = 25_000
_RELEASE = dict.fromkeys(("precursor_fdr", "protein_fdr", "is_fdr_controlled")) | {
    "library": "simulated",
    "release": 1,
    "digest": "none",
    "warnings": [],
}


class Simulation:
    def __init__(self, n_precursors: int) -> None:
        self.random = np.random.default_rng(0)
        digest = make_digest(make_proteome(self.random, max(500, n_precursors // 40)))
        experiment = Lysates(self.random, digest, int(n_precursors / PRECURSORS_A_PSM) + 1)
        self.sample, self.engine = experiment.whole, experiment.engine
        assert len(self.sample.weights) >= n_precursors

    def write_library(self, path: Path, rows: np.ndarray) -> None:
        """A spectrum for each of these precursors of the sample."""
        batches = (self._entries(rows[first : first + BATCH]) for first in range(0, len(rows), BATCH))
        with path.open("w", encoding="utf-8") as file:
            file.writelines(sptxt.text(batches, _RELEASE))

    def write_queries(self, path: Path, n_spectra: int) -> pa.Table:
        """Returns each scan's true sequence."""
        truths, first_scan = [], 0
        with path.open("wb") as file:
            for first in range(0, n_spectra, BATCH):
                found = self.engine.search(self.random, "part", self.sample, min(BATCH, n_spectra - first))
                found = replace(found, scans=found.scans + first_scan)
                mgf.write(path.parent, found, acquire(self.random, found))
                file.write((path.parent / "part.mgf").read_bytes())
                truths.append(found.truth("").select(["scan", "true_sequence"]))
                first_scan = found.scans[-1]
        return pa.concat_tables(truths)

    def _entries(self, rows: np.ndarray) -> pa.RecordBatch:
        found = self.engine.search(self.random, "", self.sample, len(rows), 0, rows)
        offsets, mz_steps, intensity = acquire(self.random, found)
        peaks = Peaks.from_numpy(offsets, mz_steps / 10**MZ_DECIMALS, intensity)
        fixed = dict.fromkeys(("previous_residue", "next_residue", "score", "usi", "irt", "ion_mobility"))
        fixed |= {"n_replicates": 1, "is_decoy": False, "is_ion_trap": False, "fragmentation": "HCD"}
        return pa.record_batch(
            {name: [value] * len(rows) for name, value in fixed.items()}
            | {
                "peptidoform": found.origins.peptidoforms,
                "proteins": [[f"P{sequence[:3]}"] for sequence in found.origins.sequences.to_pylist()],
                "charge": found.charges,
                "precursor_mz": found.origins.masses / found.charges + PROTON,
                "library_rt_seconds": found.rt_seconds,
                "mz": peaks.as_lists(peaks.mz),
                "intensity": peaks.as_lists(peaks.intensity),
            }
        )
