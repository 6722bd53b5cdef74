"""Read a file in a child process: on a damaged one, a native library may abort, hang or take all memory."""

import os
import pickle
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import psutil
import pyarrow as pa

from ingest.errors import UserError
from ingest.report import Report
from ingest.spectra.batches import Floats, Header, spectrum_batches
from ingest.text.streams import size_on_disk

Reader = Callable[[Path, Report], Iterable[tuple[Header, Floats, Floats]]]

# What a child may take for the smallest file. Both grow with the file, whose index it reads whole.
PATIENCE_SECONDS, MEMORY_BYTES = 120.0, 2**30
_SLOWEST_BYTES_A_SECOND, _MEMORY_A_BYTE = 2_000_000, 4
_WATCH_SECONDS = 0.1

CONVERT = "msconvert --mzML --filter 'peakPicking vendor msLevel=1-'"


def in_child(reader: Reader, library: str, path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The reader's spectra, in schema SPECTRA. Whatever stops it short is a `UserError`."""
    if find_spec(library) is None:
        raise UserError(
            f"{path} needs the package {library}, which is not installed, and is not built for every Python and "
            f"platform. Install SpectraKB under Python 3.12, or convert the run, as with {CONVERT}."
        )
    size = size_on_disk(path)
    # A plain subprocess, since a worker of loky or Dask may be barred from having children of its own kind.
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    own = {"PYTHONPATH": os.pathsep.join(map(str, sys.path)), "RAYON_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    pipe = subprocess.PIPE
    with (
        subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=os.environ | own) as child,
        ThreadPoolExecutor(1) as listener,
    ):
        assert child.stdin and child.stdout
        try:
            with suppress(OSError), child.stdin:
                pickle.dump((reader, path, report), child.stdin)
            coming = listener.submit(pickle.load, child.stdout)
            while isinstance(message := _awaited(coming, child.pid, size), pa.RecordBatch):
                coming = listener.submit(pickle.load, child.stdout)
                yield message
        finally:
            child.kill()
    if isinstance(message, UserError):
        raise message
    if not isinstance(message, Report):
        raise UserError(
            f"{path} is cut short or damaged, or of a kind that cannot be read: {message}. "
            f"Copy it again, or convert it, as with {CONVERT}."
        )
    vars(report).update(vars(message))


def serve() -> None:
    """The child: sends batches, then the report, a `UserError` or the cause of a failure."""
    reader, path, report = pickle.load(sys.stdin.buffer)
    with os.fdopen(os.dup(1), "wb") as parent:
        os.dup2(2, 1)  # A library's own printing must not fall among the batches.
        try:
            for batch in spectrum_batches(path, report, reader(path, report)):
                parent.write(pickle.dumps(batch))
                parent.flush()
        except UserError as error:
            report = error
        except (TypeError, LookupError):
            report = "a value is missing"
        except BaseException as error:  # Rust's panics are no `Exception`.
            report = " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
        pickle.dump(report, parent)


def _awaited(coming: Future[Any], pid: int, size: int) -> Any:
    """The child's next message, or why none will come."""
    patience, memory = PATIENCE_SECONDS + size / _SLOWEST_BYTES_A_SECOND, MEMORY_BYTES + _MEMORY_A_BYTE * size
    deadline = time.monotonic() + patience
    while not wait([coming], _WATCH_SECONDS).done:
        if time.monotonic() > deadline:
            return f"its reader gave nothing for {patience:,.0f} seconds"
        if _memory_of(pid) > memory:
            return f"its reader took more than {memory / 2**30:.1f} GB of memory"
    return "its reader crashed" if coming.exception() else coming.result()


def _memory_of(pid: int) -> int:
    """On Windows a virtual environment's Python is a launcher, with the real one as its child."""
    try:
        process = psutil.Process(pid)
        return sum(each.memory_info().rss for each in [process, *(process.children() if psutil.WINDOWS else [])])
    except psutil.Error:
        return 0
