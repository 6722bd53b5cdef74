"""Run tasks in this process, in local workers, or on a Dask cluster."""

import signal
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, cached_property, partial
from typing import Any, TypeVar

from ingest.errors import UserError
from kb import __version__, resources

Result = TypeVar("Result")

CONNECT_SECONDS = 10
_SLOTS_ASSUMED = 8


class Workers(ExitStack):
    """They start with their first task, and end with the context, done or not."""

    def __init__(self, scheduler: str | None) -> None:
        super().__init__()
        self._scheduler = scheduler
        self.most_local = resources.current().threads

    def begin(self, function: Callable[..., Result], *task: Any, is_large: bool = True) -> Callable[[], Result]:
        """Returns the function that waits for the result. A small task on one machine is done by that function.

        A task may run twice, so it must write its files whole or not at all.
        """
        if self._scheduler:
            return partial(_from_cluster, self._client.submit(_on_one_thread, function, task, __version__, pure=False))
        if not is_large or resources.current().threads == 1:
            return cache(partial(function, *task))
        with _deaf_children(), _explaining_deaths():
            return _explaining_deaths()(self._pool.submit(_on_one_thread, function, task, __version__).result)

    def n_slots(self) -> int:
        """How many tasks a cluster runs at once. One that has yet to start its workers is taken to be small."""
        return int(sum(self._client.nthreads().values())) or _SLOTS_ASSUMED

    @cached_property
    def _pool(self) -> Any:
        """Loky's processes start afresh, and do not run the user's script again."""
        from loky import ProcessPoolExecutor

        pool = ProcessPoolExecutor(self.most_local, timeout=10, initializer=resources.tune_own_process)
        self.callback(pool.shutdown, kill_workers=True)
        return pool

    @cached_property
    def _client(self) -> Any:
        try:
            import distributed
        except ImportError as error:
            raise UserError("--scheduler needs Dask. Install SpectraKB's extra: pip install '.[dask]'") from error
        try:
            client = distributed.Client(self._scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise UserError(f"Cannot reach a Dask scheduler at {self._scheduler} ({error}).") from error
        return self.enter_context(client)


def _on_one_thread(function: Callable[..., Result], task: tuple[Any, ...], version: str) -> Result:
    if version != __version__:
        raise UserError(f"A worker has SpectraKB {__version__}, and this command {version}. Install the same on both.")
    with resources.Resources.of(threads=1).applied():
        return function(*task)


@contextmanager
def _explaining_deaths() -> Iterator[None]:
    try:
        yield
    except BrokenExecutor as error:
        raise UserError("A worker process died, perhaps for lack of memory. Try fewer --threads.") from error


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


def _from_cluster(future: Any) -> Any:
    import distributed

    try:
        return future.result()
    except (distributed.KilledWorker, distributed.CancelledError, distributed.comm.CommClosedError) as error:
        raise UserError(f"The cluster lost this job ({error!r}). Run it again: finished files are kept.") from error
