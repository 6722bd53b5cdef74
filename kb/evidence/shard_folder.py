"""The folder of an ingest's shards. Those that an interrupted ingest finished are not made again."""

import hashlib
import logging
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ingest.errors import UserError
from ingest.text.streams import files_of, size_on_disk
from kb import __version__, progress, workers
from kb.evidence.shards import Shard, finished_shard, write_shard
from kb.evidence.sources import Source

log = logging.getLogger(__name__)

# Starting a worker takes as long as reading about this much.
MIN_BYTES_FOR_WORKERS = 40_000_000
GZIP_RATIO = 8


class ShardFolder:
    def __init__(self, folder: Path, scheduler: str | None) -> None:
        self.folder, self._scheduler = folder, scheduler
        self._shards: dict[Source, Shard] = {}
        self.checksums: dict[Path, str] = {}

    def write(self, sources: Sequence[Source], meanwhile: workers.Work = workers.nothing) -> list[Shard]:
        """A shard for each source."""
        new = sorted({s for s in sources if s not in self._shards}, key=lambda s: (-_cost(s), s.path))
        kept = {source: shard for source in new if (shard := finished_shard(source, self._path(source)))}
        if kept:
            log.info("Resuming: %s files were already read.", f"{len(kept):,}")
        self._shards |= kept
        waiting = [source for source in new if source not in kept]
        tasks = [(source, self._path(source), self.checksums.get(source.path)) for source in waiting]
        is_parallel = sum(map(_cost, waiting[1:])) >= MIN_BYTES_FOR_WORKERS
        with progress.step("Reading files", sum(map(_cost, waiting))) as advance:
            shards = workers.completed(
                write_shard, tasks, self._scheduler, is_parallel=is_parallel, meanwhile=meanwhile
            )
            for shard in shards:
                if not shard.path.is_file():
                    raise UserError(
                        f"The workers' {self.folder} is not this machine's. Put the file on shared storage."
                    )
                self._shards[shard.source] = shard
                advance(_cost(shard.source))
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
        return self.folder / f"{hashlib.sha256(identity.encode()).hexdigest()[:24]}.parquet"


@contextmanager
def shard_folder(database: Path, scheduler: str | None) -> Iterator[ShardFolder]:
    """Beside the knowledge base. It stays after an interruption, or any failure of a job on a cluster."""
    folder = database.absolute().with_name(f"{database.name}.shards")
    folder.mkdir(exist_ok=True)
    try:
        yield ShardFolder(folder, scheduler)
    except Exception:
        if not (scheduler and any(folder.iterdir())):
            shutil.rmtree(folder, ignore_errors=True)
        raise
    shutil.rmtree(folder, ignore_errors=True)


def _cost(source: Source) -> int:
    return size_on_disk(source.path) * (GZIP_RATIO if source.path.suffix.lower() == ".gz" else 1)
