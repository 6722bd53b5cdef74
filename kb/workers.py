"""Run one function on many files: in this process, in local workers, or on a Dask cluster."""

import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from ingest.errors import UserError
from kb import __version__, resources

Result = TypeVar("Result")
Task = tuple[Any, ...]
Work = Callable[[], None]

CONNECT_SECONDS = 10
_SLOTS_ASSUMED = 8


def nothing() -> None:
    pass


def completed(
    function: Callable[..., Result],
    tasks: Sequence[Task],
    scheduler: str | None,
    *,
    is_parallel: bool = True,
    meanwhile: Work = nothing,
) -> Iterator[Result]:
    """The results, in any order. A task may run twice, so it must write its files whole or not at all.

    This process does `meanwhile` once any workers have their tasks, and before it gives the first result.
    """
    n_workers = min(resources.current().threads, len(tasks))
    if scheduler and tasks:
        return _on_cluster(function, tasks, scheduler, meanwhile)
    if is_parallel and n_workers > 1:
        return _in_processes(function, tasks, n_workers, meanwhile)
    meanwhile()
    return (function(*task) for task in tasks)


def _on_one_thread(function: Callable[..., Result], task: Task, version: str) -> Result:
    if version != __version__:
        raise UserError(f"A worker has SpectraKB {__version__}, and this command {version}. Install the same on both.")
    with resources.Resources.of(threads=1).applied():
        return function(*task)


def _in_processes(
    function: Callable[..., Result], tasks: Sequence[Task], n_workers: int, meanwhile: Work
) -> Iterator[Result]:
    """Loky's processes start afresh, and do not run the user's script again."""
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(n_workers, timeout=10, initializer=resources.tune_own_process)
    try:
        with _deaf_children():
            futures = [pool.submit(_on_one_thread, function, task, __version__) for task in tasks]
        meanwhile()
        for future in as_completed(futures):
            yield future.result()
    except BrokenExecutor as error:
        raise UserError("A worker process died, perhaps for lack of memory. Try fewer --threads.") from error
    finally:
        pool.shutdown(kill_workers=True)


@contextmanager
def _deaf_children() -> Iterator[None]:
    """Workers started here never hear the terminal's Ctrl-C, at which each would print a traceback. We end them."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from loky.backend.spawn import get_preparation_data

    get_preparation_data("", False)  # It starts the resource trackers, which would lift the mask.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _on_cluster(
    function: Callable[..., Result], tasks: Sequence[Task], scheduler: str, meanwhile: Work
) -> Iterator[Result]:
    with _client(scheduler) as client:
        import distributed

        futures = [client.submit(_on_one_thread, function, task, __version__, pure=False) for task in tasks]
        meanwhile()
        try:
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()
                future.release()
        except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError) as error:
            raise UserError(f"The cluster lost this job ({error!r}). Run it again: finished files are kept.") from error


def n_slots(scheduler: str) -> int:
    """How many tasks a cluster runs at once. One that has yet to start its workers is taken to be small."""
    with _client(scheduler) as client:
        return int(sum(client.nthreads().values())) or _SLOTS_ASSUMED


def _client(scheduler: str) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise UserError("--scheduler needs Dask. Install SpectraKB with its extra: pip install '.[dask]'") from error
    try:
        return distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"Cannot reach a Dask scheduler at {scheduler} ({error}).") from error
