"""An output file that appears whole or not at all."""

import gzip
from collections.abc import Generator, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ingest.errors import UserError


def check_target(path: Path, database: Path) -> None:
    if not path.parent.is_dir():
        raise UserError(f"Cannot write {path}: the folder {path.parent} does not exist.")
    if path.is_dir() or (path.exists() and path.samefile(database)):
        raise UserError(f"Cannot write {path}: it is {'a folder' if path.is_dir() else 'the knowledge base itself'}.")


@contextmanager
def written_whole(path: Path, database: Path) -> Iterator[Path]:
    """Yields a draft beside the target, which takes the target's place if all goes well."""
    check_target(path, database)
    draft = path.with_name(f".{path.name}.partial")
    try:
        draft.unlink(missing_ok=True)
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: Path, pieces: Iterable[str], is_gzipped: bool) -> None:
    with (
        path.open("wb", buffering=2**20) as raw,
        gzip.GzipFile("", "wb", 4, raw, mtime=0) if is_gzipped else raw as file,
    ):
        try:
            for piece in pieces:
                file.write(piece.encode())
        finally:
            # Its thread may still be reading from a connection that is about to close.
            if isinstance(pieces, Generator):
                pieces.close()
