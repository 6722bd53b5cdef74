"""`kb merge` of datasets that were ingested apart, against ingesting them."""

from pathlib import Path

from benchmarks.running import compare, kb, together
from benchmarks.studies import forget, study


def measure(folder: Path, scale: float) -> None:
    files = study(folder, psms := int(200_000 * scale), datasets=4, files="comet")
    parts = {forget(folder / f"{each.name}.duckdb"): each for each in sorted(files.glob("*/"))}
    fasta = "--fasta", files / "proteins.fasta"
    ingests = together(*(kb("ingest", part, each, "--dataset", each.name, *fasta) for part, each in parts.items()))
    compare(f"Merge of {psms:,} PSMs", kb("merge", forget(folder / "merged.duckdb"), *parts), "ingest", ingests)
