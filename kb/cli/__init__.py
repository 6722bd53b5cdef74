"""The `kb` command: a thin layer over `KnowledgeBase`. It imports next to nothing until Ctrl-C is provided for."""

import atexit
import gc
import io
import sys
from typing import Any


def main() -> None:
    try:
        from kb.cli.interruption import run_interruptibly

        run_interruptibly(_run)
    except KeyboardInterrupt:
        sys.exit("Aborted!")


def _run() -> None:
    from kb.cli.group import cli
    from kb.resources import tune_own_process

    tune_own_process()
    atexit.register(gc.freeze)  # Else Python ends by searching numba's and pandas's objects for cycles.
    if isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8")  # Windows would encode piped data in a legacy code page.
    cli(prog_name="kb")


def __getattr__(name: str) -> Any:
    if name != "cli":
        raise AttributeError(f"module 'kb.cli' has no attribute {name!r}")
    from kb.cli.group import cli

    return cli
