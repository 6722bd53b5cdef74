"""Time whole commands, with their peak memory."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

SAMPLING_SECONDS = 0.05
SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


class Cost(NamedTuple):
    seconds: float
    peak_gb: float  # Resident, of the process and its workers together.

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.peak_gb:5.2f} GB"


def run(*command: object, folder: Path | None = None, show: bool = False) -> Cost:
    with tempfile.TemporaryFile() as messages:
        began, peak, n_samples = time.perf_counter(), 0, 0
        output = None if show else subprocess.DEVNULL
        child = psutil.Popen([str(word) for word in command], cwd=folder, stdout=output, stderr=messages)
        family = [child]
        while child.poll() is None:
            with suppress(psutil.Error):
                if (n_samples := n_samples + 1) % 20 == 0:
                    family = [child, *child.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(psutil.TimeoutExpired):
                child.wait(SAMPLING_SECONDS)
        seconds = time.perf_counter() - began
        if child.returncode:
            messages.seek(0)
            raise SystemExit(f"{command} failed:\n{messages.read().decode()}")
    return Cost(seconds, peak / 1e9)


def kb(*words: object) -> Cost:
    return run(sys.executable, "-m", "kb", *words)


def best_of(*works: Callable[[], Cost]) -> list[Cost]:
    """The best of three runs of each. They take turns, since a shared host's speed drifts from minute to minute."""
    rounds = [[work() for work in works] for _ in range(3)]
    return [min(costs) for costs in zip(*rounds, strict=True)]


def together(*costs: Cost) -> Cost:
    return Cost(sum(cost.seconds for cost in costs), max(cost.peak_gb for cost in costs))


def report(title: str, cost: Cost) -> None:
    print(f"{title:60} {cost}", flush=True)


def compare(title: str, ours: Cost, peer: str, theirs: Cost) -> None:
    print(f"{title:60} {ours}; {peer} {theirs}: {theirs.seconds / ours.seconds:.2f} times as fast", flush=True)


def need_real_data() -> None:
    if not SHARED_DATA.is_dir():
        raise SystemExit("This benchmark needs the real data in ../shared/data.")
