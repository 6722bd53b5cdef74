"""The folder of an ingest's shards. Those that an interrupted ingest finished are not made again."""

import hashlib
import logging
import shutil
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ingest.errors import UserError
from ingest.text.streams import files_of, size_on_disk
from kb import __version__, progress
from kb.evidence.shards import Shard, finished_shard, write_shard
from kb.evidence.sources import Source
from kb.workers import Workers

log = logging.getLogger(__name__)

# Starting a worker takes as long as reading about this much.
MIN_BYTES_FOR_WORKERS = 40_000_000
GZIP_RATIO = 8


class ShardFolder:
    def __init__(self, folder: Path, workers: Workers) -> None:
        self.folder, self._workers = folder, workers
        self._shards: dict[Source, Shard] = {}
        self._coming: dict[Source, Callable[[], Shard]] = {}
        self.checksums: dict[Path, str] = {}

    def begin(self, sources: Sequence[Source]) -> None:
        """Workers read them in this order, while this process goes on."""
        new = [each for each in dict.fromkeys(sources) if each not in self._shards and each not in self._coming]
        kept = {source: shard for source in new if (shard := finished_shard(source, self._path(source)))}
        if kept:
            log.info("Resuming: %s files were already read.", f"{len(kept):,}")
        self._shards |= kept
        waiting = [source for source in new if source not in kept]
        is_large = sum(sorted(map(_cost, waiting))[:-1]) >= MIN_BYTES_FOR_WORKERS
        if is_large:
            self._workers.most_local = min(self._workers.most_local, len(waiting))
        for source in waiting:
            task = source, self._path(source), self.checksums.get(source.path)
            self._coming[source] = self._workers.begin(write_shard, *task, is_large=is_large)

    def shards(self, sources: Sequence[Source]) -> list[Shard]:
        """Of sources that have been begun."""
        waiting = [each for each in dict.fromkeys(sources) if each in self._coming]
        with progress.step("Reading files", sum(map(_cost, waiting))) as advance:
            for source in waiting:
                self._shards[source] = self._coming.pop(source)()
                if not self._shards[source].path.is_file():
                    raise UserError(
                        f"The workers' {self.folder} is not this machine's. Put the file on shared storage."
                    )
                advance(_cost(source))
        return [self._shards[source] for source in sources]

    def _path(self, source: Source) -> Path:
        identity = repr(
            (
                __version__,
                source,
                size_on_disk(source.path),
                *(file.stat().st_mtime_ns for file in files_of(source.path)),
            )
        )
        return self.folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.shard"


@contextmanager
def shard_folder(database: Path, scheduler: str | None) -> Iterator[ShardFolder]:
    """Beside the knowledge base. It stays after an interruption, or any failure of a job on a cluster."""
    folder = database.absolute().with_name(f"{database.name}.shards")
    folder.mkdir(exist_ok=True)
    try:
        with Workers(scheduler) as workers:
            yield ShardFolder(folder, workers)
    except Exception:
        if not (scheduler and any(folder.iterdir())):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def _cost(source: Source) -> int:
    return size_on_disk(source.path) * (GZIP_RATIO if source.path.suffix.lower() == ".gz" else 1)
