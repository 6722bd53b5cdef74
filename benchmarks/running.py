"""Time whole commands, with their peak memory."""

import os
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple


class Cost(NamedTuple):
    seconds: float
    peak_gb: float  # Of the largest single process.

    def __str__(self) -> str:
        return f"{self.seconds:7.1f} s {self.peak_gb:5.2f} GB"


def run(*command: object, folder: Path | None = None) -> Cost:
    began = time.perf_counter()
    child = subprocess.Popen(
        [str(word) for word in command], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    )
    assert child.stderr
    messages = child.stderr.read().decode()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed:\n{messages}")
    return Cost(time.perf_counter() - began, usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6))


def kb(*words: object) -> Cost:
    return run(sys.executable, "-m", "kb", *words)


def together(*costs: Cost) -> Cost:
    return Cost(sum(cost.seconds for cost in costs), max(cost.peak_gb for cost in costs))
