"""Datasets ingested side by side on Dask and then merged, against one after another. The cluster is this machine."""

import time
from pathlib import Path

from distributed import Client, LocalCluster

from benchmarks.studies import forget, ingest, study
from kb import KnowledgeBase, resources


def ingest_alone(files: Path, fasta: Path, database: Path) -> tuple[Path, float]:
    began = time.perf_counter()
    KnowledgeBase(database, threads=1).ingest(files, dataset=files.name, fasta=fasta)
    return database, time.perf_counter() - began


def measure(folder: Path, scale: float) -> None:
    files, n_workers = study(folder, psms := int(500_000 * scale)), resources.current().threads
    in_turn = ingest(serial := forget(folder / "serial.duckdb"), files).seconds
    cluster = LocalCluster(n_workers=n_workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        began, fasta = time.perf_counter(), files / "proteins.fasta"
        tasks = [(each, fasta, forget(folder / f"{each.name}.duckdb")) for each in sorted(files.glob("*/"))]
        parts = dict(client.gather([client.submit(ingest_alone, *task) for task in tasks]))
    side_by_side = time.perf_counter() - began
    (merged := KnowledgeBase(forget(folder / "merged.duckdb"))).merge(list(parts))
    merging = time.perf_counter() - began - side_by_side
    print(f"{psms:,} PSMs in {len(parts)} datasets, one after another on all cores: {in_turn:.1f} s")
    print(f"  on {n_workers} workers: {side_by_side:.1f} s, of {sum(parts.values()):.1f} worker seconds")
    print(f"  their merge: {merging:.1f} s", flush=True)
    if merged.build().digest[0] != KnowledgeBase(serial).build().digest[0]:
        raise SystemExit("The two libraries differ.")
    print("  both give one digest")
    for each in (serial, merged.path, *parts):
        forget(each)
