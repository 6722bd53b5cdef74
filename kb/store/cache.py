"""The user's cache folder, for what cannot be kept beside a knowledge base. Any number of processes share it.

An entry is a folder. Its users share a lock on `in-use`, its maker holds `making`, and `content` appears by a rename.
Entries are claimed and deleted under one lock on the whole cache, so none goes between being found and being claimed.
The locks are SQLite's: they can be shared on every system, work between threads, and end with a killed process.
"""

import hashlib
import os
import shutil
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ingest.errors import UserError
from kb.folders import cache_folder as cache_folder
from kb.folders import takes_files as takes_files

MAX_BYTES = 10 * 10**9
MAX_IDLE_SECONDS = 30 * 24 * 3600
_KINDS = ("index", "site", "upgraded", "empty", "scratch")


@contextmanager
def cached(
    kind: str, key: object, make: Callable[[Path], None], is_whole: Callable[[Path], bool] = Path.is_dir
) -> Iterator[Path]:
    """The folder that `make` fills, once for each key. It is not deleted before the context ends."""
    with _claimed(f"{kind}-{hashlib.sha256(repr(key).encode()).hexdigest()[:32]}") as entry:
        content = entry / "content"
        with _locked(entry / "making"):
            if not is_whole(content):
                _trim(entry.parent)
                make_whole(content, make)
        yield content


@contextmanager
def scratch() -> Iterator[Path]:
    """An empty folder. That of a killed process is deleted by the next user of the cache."""
    with _claimed(f"scratch-{uuid.uuid4().hex}") as entry:
        yield entry


def make_whole(folder: Path, make: Callable[[Path], None]) -> None:
    """Fill a draft, which then takes the folder's place. The caller keeps other makers out."""
    draft = folder.with_name("draft")
    for old in (folder, draft):
        shutil.rmtree(old, ignore_errors=True)
    draft.mkdir(parents=True)
    try:
        make(draft)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def _claimed(name: str) -> Iterator[Path]:
    entry = cache_folder() / name
    with _locked(entry.parent / "lock"):
        entry.mkdir(exist_ok=True)
        claim = _lock(entry / "in-use", is_shared=True)
    try:
        yield entry
    finally:
        with suppress(OSError):
            os.utime(entry)
        claim.close()
        with suppress(OSError, UserError):  # The cache may have been deleted meanwhile.
            _trim(entry.parent, spared=entry)


def _trim(root: Path, spared: Path | None = None) -> None:
    """Delete the entries that are unfinished, long idle, or the least recently used beyond the size limit."""
    with _locked(root / "lock"):
        entries = [each for kind in _KINDS for each in root.glob(f"{kind}-{'[0-9a-f]' * 32}")]
        total = 0
        for used, entry in sorted(((each.stat().st_mtime, each) for each in entries), reverse=True):
            is_made, size = (entry / "content").is_dir(), _size(entry / "content")
            # The last one used stays whatever its size, or a large library would be indexed at every search.
            is_surplus = (total and total + size > MAX_BYTES) or time.time() - used > MAX_IDLE_SECONDS
            if (not is_made or (is_surplus and entry != spared)) and _is_idle(entry):
                shutil.rmtree(entry / "content", ignore_errors=True)
                shutil.rmtree(entry, ignore_errors=True)
            else:
                total += size


def _size(folder: Path) -> int:
    try:
        return sum(path.stat().st_size for path in folder.rglob("*"))
    except OSError:
        return 0


def _is_idle(entry: Path) -> bool:
    try:
        with closing(sqlite3.connect(entry / "in-use", timeout=0)) as lock:
            lock.executescript("pragma journal_mode = off; begin exclusive")
    except sqlite3.Error:
        return False
    return True


def _locked(path: Path) -> "closing[sqlite3.Connection]":
    return closing(_lock(path, is_shared=False))


def _lock(path: Path, *, is_shared: bool) -> sqlite3.Connection:
    """Held until it is closed. It waits in short spells, between which Ctrl-C is heard."""
    taking = "begin; select count(*) from sqlite_master" if is_shared else "begin exclusive"
    while True:
        lock = None
        try:
            lock = sqlite3.connect(path, timeout=0.2, isolation_level=None, check_same_thread=False)
            lock.executescript(f"pragma journal_mode = off; {taking}")
            return lock
        except sqlite3.Error as error:
            if lock:
                lock.close()
            if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
                raise UserError(f"Cannot lock {path} ({error}). Set KB_CACHE to a folder on a local disk.") from error
