"""Make an iterator's next item on another thread while the caller works on this one."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

import pyarrow as pa

Item = TypeVar("Item")


def prefetched(items: Iterator[Item]) -> Iterator[Item]:
    """No item is None. Arrow's count of threads says whether a second one is allowed."""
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
