"""Peptide mapping, approximate matching, and the protein views, on a proteome of human size.

KB_BENCHMARK_FASTA names a real FASTA to map to, such as human Swiss-Prot; by default it is a simulated one.
"""

import os
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow as pa

from benchmarks.running import kb, report, run
from benchmarks.studies import built, study
from ingest.annotations import fasta
from ingest.report import Report
from kb import KnowledgeBase
from kb.evidence.mapping import place
from kb.evidence.occurrences import Sequences
from kb.proteins.substitutions import fewest_substitutions

RESIDUES = list("ACDEFGHKLMNPQRSTVWY")


def measure(folder: Path, scale: float) -> None:
    psms = int(5_000_000 * scale)
    path = os.environ.get("KB_BENCHMARK_FASTA") or study(folder, 1, proteins=20_000) / "proteins.fasta"
    for job, n in (("map", int(1_000_000 * scale)), ("match", int(10_000 * scale))):
        cost = run(sys.executable, "-m", __name__, job, path, n, show=True)
        report("  the whole process, which also draws the peptides", cost)
    database = built(folder, psms)
    for view in ("protein_tiers", "proteotypic_precursors"):
        report(f"All of {view}, at {psms:,} PSMs", kb("sql", database, f"from {view}", "--format", "csv"))
    print(f"  {KnowledgeBase(database).sql('select count(*) from protein_probabilities').iloc[0, 0]:,} proteins")


def _time(job: str, path: Path, n_peptides: int) -> None:
    proteins, random = pa.Table.from_batches(fasta.read(path, Report())), np.random.default_rng(0)
    text = "".join(proteins["sequence"].to_pylist())
    starts, lengths = random.integers(0, len(text) - 30, n_peptides), random.integers(7, 31, n_peptides)
    peptides = [text[start : start + length] for start, length in zip(starts.tolist(), lengths.tolist(), strict=True)]
    if job == "match":
        for _ in range(3):
            places = (random.integers(len(each)) for each in peptides)
            peptides = [p[:n] + random.choice(RESIDUES) + p[n + 1 :] for p, n in zip(peptides, places, strict=True)]
    began = time.perf_counter()
    if job == "map":
        outcome = f"{place(pa.array(peptides), proteins.select(['identifier', 'sequence'])).num_rows:,} occurrences"
    else:
        fewest = fewest_substitutions(Sequences.of(pa.array(peptides)), Sequences.of(proteins["sequence"]), 2)
        outcome = f"{(fewest <= 2).sum():,} within two substitutions"
    print(f"{n_peptides:,} peptides in {proteins.num_rows:,} proteins: {outcome}, {time.perf_counter() - began:.2f} s")


if __name__ == "__main__":
    _time(sys.argv[1], Path(sys.argv[2]), int(sys.argv[3]))
