"""Compile kernels in other processes, since numba compiles one at a time. They meet in its cache on disk.

A command compiles its job's kernels from the first, as it needs them. A helper starts from the last, goes on to the
jobs that usually follow, and ends with the command.
"""

import logging
import os
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

from ingest.errors import UserError
from kb import resources
from kb.spectra.signatures import Signature, listed

log = logging.getLogger(__name__)

USUAL_JOBS = ("ingest", "build", "search")
MOST_HELPERS = 4

_helped_jobs: set[str] = set()
_helpers: list["subprocess.Popen[bytes]"] = []
_starting = threading.Lock()


def help_with(kernel: Any, argument_types: tuple[Any, ...]) -> None:
    """Called when a kernel is about to be compiled."""
    signatures, wanted = listed(), Signature.of("", kernel, argument_types)
    job = next((each.job for each in signatures if each[1:] == wanted[1:]), None)
    with _starting:
        if job is None or job in _helped_jobs:
            return
        if not _helped_jobs:
            log.info("Compiling kernels, as only their first use needs. `kb --compile` does them all at once.")
        _helped_jobs.add(job)
        while _helpers:
            _helpers[-1].kill()
            _helpers.pop().communicate()
        jobs = USUAL_JOBS[USUAL_JOBS.index(job) :] if job in USUAL_JOBS else (job,)
        lines = [line for each in jobs for line in reversed(range(len(signatures))) if signatures[line].job == each]
        n_helpers = min(resources.current().threads - 1, MOST_HELPERS)
        with suppress(OSError):  # Then the command compiles alone.
            _helpers.extend(_start(lines[first::n_helpers]) for first in range(n_helpers))


def compile_all() -> int:
    """Returns the number of kernels. Each helper gets neighbours in the list, which have parts in common."""
    n_lines, n_helpers = len(listed()), min(resources.current().threads, 2 * MOST_HELPERS)
    shares = [range(n * n_lines // n_helpers, (n + 1) * n_lines // n_helpers) for n in range(n_helpers)]

    def compiled(share: range) -> int:
        with _start(list(share), subprocess.PIPE) as helper:
            assert helper.stderr
            messages = helper.stderr.read().decode(errors="replace")
        if helper.returncode:
            raise UserError(f"A kernel could not be compiled: {messages.strip() or 'its process was ended'}")
        return len(share)

    with ThreadPoolExecutor(n_helpers) as pool:
        return sum(pool.map(compiled, shares))


def _start(lines: list[int], messages: int = subprocess.DEVNULL) -> "subprocess.Popen[bytes]":
    ours = os.pathsep.join(filter(None, (str(Path(__file__).parents[2]), os.environ.get("PYTHONPATH"))))
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, *map(str, lines)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=messages,
        env=os.environ | {"PYTHONPATH": ours},
    )


def _help(lines: list[int]) -> None:
    def end_with_the_command() -> None:
        os.read(0, 1)
        os._exit(1)

    threading.Thread(target=end_with_the_command, daemon=True).start()
    resources.tune_own_process()
    signatures = listed()
    for line in lines:
        kernel, argument_types = signatures[line].resolved()
        if not kernel.is_cached(argument_types):
            kernel.compile(argument_types)
    os._exit(0)


if __name__ == "__main__":
    _help([int(word) for word in sys.argv[1:]])
