"""Work ahead on another thread, if Arrow's count of threads allows a second one."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")


def prefetched(items: Iterator[Item]) -> Iterator[Item]:
    """Each item is made while the caller works on the one before. No item is None."""
    if pa.cpu_count() == 1:
        yield from items
        return
    context = copy_context()
    with ThreadPoolExecutor(1) as thread:

        def following() -> Item | None:
            return context.run(lambda: next(items, None))

        coming = thread.submit(following)
        while (item := coming.result()) is not None:
            coming = thread.submit(following)
            yield item


@contextmanager
def begun(work: Callable[[], Item]) -> Iterator[Callable[[], Item]]:
    """The context's value is the function that waits for the result."""
    with ThreadPoolExecutor(1) as thread:
        yield work if pa.cpu_count() == 1 else thread.submit(work).result
