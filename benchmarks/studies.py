"""Simulated studies and their knowledge bases, made once for the benchmarks that share them."""

import os
import shutil
from pathlib import Path
from typing import Any

from benchmarks.running import Cost, kb, together
from kb.simulate import simulate


def study(folder: Path, psms: int, **options: Any) -> Path:
    path = folder / "-".join(map(str, ["study", psms, *options.values()]))
    if not (path / "proteins.fasta").exists():
        simulate(path, psms, **options)
    return path


def forget(database: Path) -> Path:
    database.unlink(missing_ok=True)
    for side in database.parent.glob(f"{database.name}.*"):
        shutil.rmtree(side) if side.is_dir() else side.unlink()
    return database


def copy_of(database: Path, copy: Path) -> Path:
    """On the disk, or the next command's commit would wait for it."""
    with shutil.copyfile(database, forget(copy)).open("r+b") as file:
        os.fsync(file.fileno())
    return copy


def ingest(database: Path, files: Path) -> Cost:
    datasets = sorted(path for path in files.iterdir() if path.is_dir())
    fasta = "--fasta", files / "proteins.fasta"
    return together(*(kb("ingest", database, path, "--dataset", path.name, *fasta) for path in datasets))


def built(folder: Path, psms: int) -> Path:
    if not (database := folder / f"built-{psms}.duckdb").exists():
        ingest(database, study(folder, psms))
        kb("build", database)
    return database
