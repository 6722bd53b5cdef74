"""Release 1, from this clone's history, to be timed beside the present code."""

import io
import subprocess
import sys
import tarfile
from pathlib import Path

from benchmarks.running import Cost, run

COMMIT = "1d27863"


def released_kb(folder: Path, *words: object) -> Cost:
    """Paths must be absolute, since it runs in a folder of its own."""
    if not (code := folder.parent / "release-1").is_dir():
        archive = subprocess.run(
            ["git", "archive", COMMIT], cwd=Path(__file__).parents[1], capture_output=True, check=True
        )
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(code, filter="data")
        run(sys.executable, "-m", "kb", "demo", "demo", folder=code)  # Compiles its kernels.
        run(sys.executable, "-m", "kb", "search", "demo/demo.duckdb", "demo/library.mgf", folder=code)
    return run(sys.executable, "-m", "kb", *words, folder=code)
