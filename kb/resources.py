"""How many threads and how much memory the running command may use."""

import gc
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from ingest.errors import UserError

_UNITS = {"KB": 10**3, "MB": 10**6, "GB": 10**9, "TB": 10**12}
_UNITS |= {"KIB": 2**10, "MIB": 2**20, "GIB": 2**30, "TIB": 2**40}
MIN_MEMORY_BYTES = 10**9
DEFAULT_MEMORY_BYTES = 4 * 10**9
# What one of DuckDB's threads or one worker needs.
BYTES_A_THREAD = 10**9
_LARGEST_REUSED_BLOCK = 31 * 2**20


@dataclass(frozen=True)
class Resources:
    threads: int
    memory_bytes: int | None

    @classmethod
    def of(cls, threads: int | None = None, memory: str | None = None) -> "Resources":
        if threads is not None and threads < 1:
            raise UserError(f"threads must be 1 or more, not {threads}.")
        if memory is None:
            return cls(threads or _usable_cores(), None)
        size = _parse_memory(memory)
        return cls(min(threads or _usable_cores(), size // BYTES_A_THREAD), size)

    def memory_for(self, file_bytes: int) -> int:
        """The user's limit or, with none, one that grows with the threads and the file."""
        return self.memory_bytes or max(DEFAULT_MEMORY_BYTES, self.threads * BYTES_A_THREAD, file_bytes // 2)

    @contextmanager
    def applied(self) -> Iterator[None]:
        import pyarrow as pa

        token, arrow_threads = _CURRENT.set(self), pa.cpu_count()
        pa.set_cpu_count(self.threads)
        reuse_large_blocks()
        try:
            yield
        finally:
            pa.set_cpu_count(arrow_threads)
            _CURRENT.reset(token)


_CURRENT: ContextVar[Resources | None] = ContextVar("resources", default=None)


def current() -> Resources:
    return _CURRENT.get() or Resources.of()


def tune_own_process() -> None:
    """For the command and its workers, but not for a program that imports us."""
    # The linear algebra here is small, and starting a thread pool for it costs more than it saves.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # Readers make millions of small objects, and next to no cycles.
    # A thread that returns from Arrow or DuckDB waits this long for a reader to yield; by default, 5 ms each time.
    sys.setswitchinterval(0.0002)


def reuse_large_blocks() -> None:
    """glibc maps a batch's buffers afresh each time, page fault by page fault, until it has seen a larger one freed."""
    bytes(_LARGEST_REUSED_BLOCK)


def _usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _parse_memory(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*([KMGT])(I?)B?", text.strip().upper())
    if not match:
        raise UserError(f"Cannot read the memory limit {text!r}. Write it with a unit, as in 4GB.")
    size = int(float(match[1]) * _UNITS[f"{match[2]}{match[3]}B"])
    if size < MIN_MEMORY_BYTES:
        raise UserError(f"The memory limit {text!r} is too small. Allow at least 1GB.")
    return size
