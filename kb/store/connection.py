"""Open a knowledge base to read, or to change it all or not at all."""

import hashlib
import logging
import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import __version__, resources
from kb.bundled import bundled_folder
from kb.settings import Settings
from kb.store import cache, migrations
from kb.store.copies import copy_unlocked, file_state

log = logging.getLogger(__name__)

CATALOG = "spectrakb"
LOCK_WAIT_SECONDS = 5.0
# DuckDB 2's own format does not open in the 1.x clients that R and desktop tools carry.
STORAGE_VERSION = "v1.4.0"
# The rest of a memory limit is for Python, the kernels' batches and the workers.
DUCKDB_MEMORY_SHARE = 0.5


def is_read_only(path: Path) -> bool:
    """Whether the file, its folder or its disk refuses changes. A change needs a log and a scratch folder beside it."""
    folders = {path.parent, path.resolve().parent}
    return path.is_file() and not (os.access(path, os.W_OK) and all(map(cache.takes_files, folders)))


def open_read_only(path: Path, *, may_upgrade: bool = True) -> Connection:
    """An older file is upgraded first. Where it may not or cannot be, an upgraded copy is opened in its place."""
    con = _attach_when_free(path, read_only=True)
    try:
        is_current = migrations.stored_version(con, path) == migrations.FORMAT_VERSION
    except BaseException:
        con.close()
        raise
    if is_current:
        return con
    con.close()
    if not may_upgrade or is_read_only(path):
        return _open_upgraded_copy(path)
    with transaction(path):
        pass
    return _attach_when_free(path, read_only=True)


def attach_to_read(con: Connection, path: Path, name: str) -> None:
    """Another knowledge base, which stays as it is even if it is of an older version."""
    with open_read_only(path, may_upgrade=False) as other:
        ((location,),) = other.execute(
            "select path from duckdb_databases() where database_name = 'spectrakb'"
        ).fetchall()
    con.execute(f"attach {_literal(Path(location))} as {name} (type duckdb, read_only)")


@contextmanager
def attached_new(con: Connection, path: Path, name: str) -> Iterator[None]:
    """An empty knowledge base to fill. It is one whole file, with no log beside it, once the context has ended."""
    _delete(path)
    _write_empty(path)
    con.execute(f"attach {_literal(path)} as {name} (type duckdb, read_write)")
    try:
        yield
        con.execute(f"checkpoint {name}")
    finally:
        with suppress(duckdb.Error):
            con.execute(f"detach {name}")
        _log_of(path).unlink(missing_ok=True)


@contextmanager
def reading(path: Path) -> Iterator[Connection]:
    with explaining_faults(path), open_read_only(path) as con:
        yield con


@contextmanager
def transaction(path: Path, *, create: bool = False, is_trial: bool = False) -> Iterator[Connection]:
    """One transaction on an up-to-date file. A file created for it is deleted again if it fails or is a trial."""
    with explaining_faults(path):
        if is_read_only(path):
            raise UserError(f"Cannot change {path}: the file, its folder or its disk is read-only. Work on a copy.")
        is_new = create and not path.exists() and _create(path)
        con = _attach_when_free(path, read_only=False)
        try:
            version = migrations.stored_version(con, path)
            is_new = is_new and con.execute("select count(*) from operations").fetchone() == (0,)
            shutil.rmtree(scratch_folder(path), ignore_errors=True)  # A killed command leaves one behind.
            scratch_folder(path).mkdir()
            prepare_to_write(con, scratch_folder(path))
            con.begin()
            if version < migrations.FORMAT_VERSION:
                log.info("Upgrading %s from format version %d.", path, version)
                migrations.upgrade(con, version)
            yield con
            if not is_trial:
                con.commit()
                is_new = False
        finally:
            shutil.rmtree(scratch_folder(path), ignore_errors=True)
            # Before the lock goes, so that no waiting writer opens a doomed file; Windows allows it only after.
            if is_new:
                _delete(path)
            con.close()
            if is_new and os.name == "nt":
                _delete(path)


def prepare_to_write(con: Connection, scratch: Path) -> None:
    con.execute("set temp_directory = ?", [str(scratch / "spill")])
    # Rows that the transaction has just written have no statistics, and without them the planner may join
    # two tables on `library` alone: all with all. Our SQL is written in a good order.
    con.execute("set disabled_optimizers = 'join_order'")


def scratch_folder(path: Path) -> Path:
    """Beside the file, since the system's temporary folder is often small or in memory."""
    return path.with_name(f"{path.name}.scratch")


@contextmanager
def explaining_faults(path: Path) -> Iterator[None]:
    """Turn faults of the machine, which a user can mend, into messages."""
    try:
        yield
    except duckdb.OutOfMemoryException as error:
        raise UserError(
            f"Out of memory or of disk ({_gist(error)}). {path} is unchanged: raise --memory, or free some disk."
        ) from error
    except (OSError, duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        if re.search(r"No space left|not enough space|File too large|quota", str(error), re.IGNORECASE):
            raise UserError(
                f"The disk is full ({_gist(error)}). {path} is intact: free some space and run this again."
            ) from error
        raise UserError(f"Cannot work on {path}: {_gist(error)}") from error


def _open_upgraded_copy(path: Path) -> Connection:
    """The copy is claimed only until it is open: an open file outlives its name, or on Windows cannot be deleted."""
    name = "copy.duckdb"

    def make(folder: Path) -> None:
        log.info("%s has an older format and is left as it is. Reading an upgraded copy.", path)
        copy_unlocked(path, folder / name)
        with transaction(folder / name):
            pass

    key = (str(path.resolve()), file_state(path), migrations.FORMAT_VERSION)
    with explaining_faults(path), cache.cached("upgraded", key, make, lambda each: (each / name).is_file()) as folder:
        return _attach_when_free(folder / name, read_only=True)


def _create(path: Path) -> bool:
    """Make an empty knowledge base appear whole. False if another process made it first."""
    if not path.parent.is_dir():
        raise UserError(f"Cannot create {path}: the folder {path.parent} does not exist.")
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        _write_empty(draft)
        try:
            os.link(draft, path)
        except FileExistsError:
            return False
        except OSError:  # The file system has no hard links.
            draft.rename(path)
        return True
    finally:
        _delete(draft)


def _write_empty(path: Path) -> None:
    """Installing the views takes a second, so the user's cache keeps an empty file to copy."""
    name, sources = "empty.duckdb", sorted(bundled_folder("sql").rglob("*.*"))
    definitions = hashlib.sha256(b"".join(each.read_bytes() for each in sources)).hexdigest()
    key = __version__, duckdb.__version__, definitions, [each.metadata for each in fields(Settings)]
    try:
        with cache.cached("empty", key, lambda own: _define(own / name), lambda own: (own / name).is_file()) as folder:
            shutil.copyfile(folder / name, path)
    except (UserError, OSError, duckdb.IOException):  # The cache's disk may be full, or have no locks.
        _delete(path)
        _define(path)
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _define(path: Path) -> None:
    with _attach(path, f"storage_version '{STORAGE_VERSION}'") as con:
        con.begin()
        migrations.initialise(con)
        con.commit()
        con.execute("checkpoint")


def _delete(path: Path) -> None:
    for each in (path, _log_of(path)):
        with suppress(OSError):
            each.unlink()


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


def _literal(path: Path) -> str:
    return "'" + str(path.resolve()).replace("'", "''") + "'"


def _attach_when_free(path: Path, *, read_only: bool) -> Connection:
    deadline = time.monotonic() + LOCK_WAIT_SECONDS
    while True:
        if not path.is_file():
            cause = "is a folder, not a knowledge base" if path.is_dir() else "does not exist"
            raise UserError(f"{path} {cause}. `kb ingest` creates one; the file comes first in a command.")
        try:
            return _attach(path, "read_only" if read_only else "read_write")
        except duckdb.Error as error:
            holder = _lock_holder(str(error))
            if holder is None:
                raise _unopenable(path, error) from error
            if time.monotonic() > deadline:
                raise UserError(f"{path} is in use by {holder}. Close it or let it finish, then retry.") from error
        time.sleep(0.1)


def _attach(path: Path, options: str) -> Connection:
    """Under a fixed name, since a file called `main.duckdb` or `psms.duckdb` would shadow ours."""
    limits = resources.current()
    config: dict[str, str | bool | int | float | list[str]] = {
        "threads": limits.threads,
        "autoinstall_known_extensions": False,
        "temp_directory": str(Path(tempfile.gettempdir()) / f"spectrakb-{uuid.uuid4().hex}"),
    }
    con = duckdb.connect(config=config)
    try:
        allowed = limits.memory_for(path.stat().st_size if path.exists() else 0)
        con.execute(f"set memory_limit = '{int(allowed * DUCKDB_MEMORY_SHARE)}B'")
        con.execute("set enable_progress_bar = false")
        con.execute(f"attach {_literal(path)} as {CATALOG} (type duckdb, {options}); use {CATALOG}")
    except BaseException:
        con.close()
        raise
    return con


def _lock_holder(message: str) -> str | None:
    if match := re.search(r"(?:lock is held in|already open in)\s+(.*?\(PID \d+\)(?: by user [^.\s]+)?)", message):
        return match[1]
    if re.search(r"file handle conflict|already attached", message):
        return "another connection of this process"
    if re.search(r"Could not set lock|used by another process", message):
        return "another process"
    return None


def _unopenable(path: Path, error: duckdb.Error) -> UserError:
    if "not a valid DuckDB" in str(error):
        return UserError(f"{path} is not a knowledge base. The DuckDB file comes first in a command.")
    return UserError(f"Cannot open {path}: {_gist(error)}")


def _gist(error: Exception) -> str:
    return str(error).strip().split("\n")[0]
