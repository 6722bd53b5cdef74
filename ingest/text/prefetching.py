"""Work ahead on another thread, if Arrow's count of threads allows a second one."""

from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")


def prefetched(items: Iterator[Item], depth: int = 1) -> Generator[Item, None, None]:
    """Up to `depth` items are made while the caller works on an earlier one. No item is None."""
    if pa.cpu_count() == 1:
        yield from items
        return
    context, thread = copy_context(), ThreadPoolExecutor(1)

    def following() -> Item | None:
        return context.run(lambda: next(items, None))

    try:
        coming = deque(thread.submit(following) for _ in range(depth))
        while (item := coming.popleft().result()) is not None:
            coming.append(thread.submit(following))
            yield item
    finally:
        thread.shutdown(cancel_futures=True)


@contextmanager
def begun(work: Callable[[], Item]) -> Iterator[Callable[[], Item]]:
    """The context's value is the function that waits for the result."""
    with ThreadPoolExecutor(1) as thread:
        yield work if pa.cpu_count() == 1 else thread.submit(work).result
