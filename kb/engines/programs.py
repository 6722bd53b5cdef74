"""Run an engine from PATH."""

import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from ingest.errors import UserError

LINES_QUOTED = 8


def find_program(engine: str, names: Sequence[str], package: str) -> str:
    if found := next(filter(None, map(shutil.which, names)), None):
        return found
    raise UserError(
        f"{engine} is not on PATH, as {' or '.join(names)}. Install it (on Debian: apt install {package}), "
        "or leave out --engine to use Sage."
    )


def run_program(engine: str, command: Sequence[str], folder: Path, result: Path, *, any_status: bool = False) -> Path:
    """Engines can fail with status 0, so a missing result is a failure too."""
    done = subprocess.run(
        command, cwd=folder, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    if (done.returncode and not any_status) or not result.is_file():
        said = [line.strip() for line in done.stdout.decode(errors="replace").splitlines() if line.strip()]
        raise UserError(f"{engine} failed with status {done.returncode}. It said:\n" + "\n".join(said[-LINES_QUOTED:]))
    return result
