"""A library of MassIVE-KB's size, imported and searched."""

from pathlib import Path

from benchmarks.search import our_search


def measure(folder: Path, scale: float) -> None:
    (folder := folder / "large_search").mkdir(exist_ok=True)
    our_search(folder, int(2_100_000 * scale), int(100_000 * scale))
