"""Hold what a first pass read until the second: in memory while it is little, and then on disk."""

import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

BYTES_IN_MEMORY = 200 * 2**20


class Spool:
    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._held: list[Any] = []
        self._n_bytes = self._n_written = 0
        self.file: IO[bytes] | None = None

    def add(self, item: Any, n_bytes: int) -> None:
        self._n_bytes += n_bytes
        if self._n_bytes <= BYTES_IN_MEMORY:
            self._held.append(item)
            return
        self.file = self.file or tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        pickle.dump(item, self.file, pickle.HIGHEST_PROTOCOL)
        self._n_written += 1

    def drain(self) -> Iterator[Any]:
        self._held.reverse()
        while self._held:
            yield self._held.pop()
        if self.file:
            self.file.seek(0)
            for _ in range(self._n_written):
                yield pickle.load(self.file)


@contextmanager
def spooling(folder: Path | None) -> Iterator[Spool]:
    spool = Spool(folder)
    try:
        yield spool
    finally:
        if spool.file:
            spool.file.close()
