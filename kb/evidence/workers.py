"""Read many files at once."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from pathlib import Path

from kb import progress, resources
from kb.evidence.request import Source
from kb.evidence.shards import Shard, write_shard

# Starting a worker takes as long as reading about this much.
MIN_BYTES_FOR_WORKERS = 20_000_000
GZIP_RATIO = 8


class ShardWriter:
    """Turns files into shards in one folder, each file once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._shards: dict[Path, Shard] = {}
        self.checksums: dict[Path, str] = {}

    def write(self, sources: Sequence[Source]) -> list[Shard]:
        waiting = sorted({s for s in sources if s.path not in self._shards}, key=lambda s: (-_cost(s), s.path))
        tasks = [
            (source, self._folder / f"{len(self._shards) + number}.parquet", self.checksums.get(source.path))
            for number, source in enumerate(waiting)
        ]
        with progress.step("Reading files", sum(map(_cost, waiting))) as advance, _executor(waiting) as pool:
            if pool is None:
                done: Iterator[Shard] = (write_shard(*task) for task in tasks)
            else:
                done = (each.result() for each in as_completed([pool.submit(_work, *task) for task in tasks]))
            for shard in done:
                self._shards[shard.source.path] = shard
                advance(_cost(shard.source))
        return [self._shards[source.path] for source in sources]


def _work(source: Source, path: Path, checksum: str | None) -> Shard:
    with resources.Resources.of(threads=1).applied():
        return write_shard(source, path, checksum)


def _cost(source: Source) -> int:
    return source.path.stat().st_size * (GZIP_RATIO if source.path.suffix.lower() == ".gz" else 1)


@contextmanager
def _executor(sources: Sequence[Source]) -> Iterator[Executor | None]:
    """Worker processes, if they pay. Loky's start afresh, and do not run the user's script again."""
    n_workers = min(resources.current().threads, len(sources))
    if n_workers < 2 or sum(map(_cost, sources[1:])) < MIN_BYTES_FOR_WORKERS:
        yield None
        return
    from loky import ProcessPoolExecutor

    pool = ProcessPoolExecutor(n_workers, timeout=10)
    try:
        yield pool
    finally:
        pool.shutdown(kill_workers=True)
