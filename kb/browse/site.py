"""A folder that Datasette serves as it is: the snapshot, its metadata, and our templates, files and plugin."""

import filecmp
import hashlib
import json
import logging
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import duckdb

from ingest.errors import UserError
from kb import progress
from kb.browse.snapshot import Earlier, write_snapshot
from kb.bundled import bundled_folder
from kb.store import cache, connection
from kb.store.copies import copy_unlocked, file_state
from kb.store.rows import column

log = logging.getLogger(__name__)

DATABASE = "spectrakb"
_STAMP, _LEDGER = "snapshot-of.txt", ".ledger-"


def site_folder(database: Path) -> Path:
    return database.with_name(f"{database.name}.site")


@contextmanager
def kept_site(database: Path) -> Iterator[Path]:
    """An up-to-date site: beside the file or, if that cannot be written, in the user's cache folder.

    One beside a read-only file is passed over, since Datasette would run the plugins that someone else put there.
    """
    folder = site_folder(database)
    if connection.is_read_only(database) or (folder.is_dir() and not cache.takes_files(folder)):
        key = (str(database.resolve()), file_state(database))
        with cache.cached("site", key, partial(write_site, database), _has_snapshot) as kept:
            yield kept
    else:
        write_site(database, folder)
        yield folder


def stamp(folder: Path) -> str:
    """The state of the file from which the folder's snapshot was made."""
    return (folder / _STAMP).read_text()


def is_current(database: Path, folder: Path) -> bool:
    try:
        return stamp(folder) == file_state(database) and _has_snapshot(folder)
    except OSError:
        return False


def write_site(database: Path, folder: Path) -> None:
    """The snapshot is made again only if the knowledge base has changed."""
    if folder.exists() and not (folder / _STAMP).exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise UserError(f"{folder} is not empty, and holds no earlier snapshot. Name a new folder.")
    if not database.is_file():
        connection.open_read_only(database)  # Says what is wrong.
    with connection.explaining_faults(database):
        folder.mkdir(parents=True, exist_ok=True)
        if not is_current(database, folder):
            (folder / _STAMP).write_text("")
            for abandoned in folder.glob(".draft*"):
                shutil.rmtree(abandoned, ignore_errors=True)
            with tempfile.TemporaryDirectory(prefix=".draft", dir=folder) as draft:
                _renew(database, folder, Path(draft))
        ours = bundled_folder("datasette")
        shutil.copy(ours / "settings.json", folder)
        for name in ("templates", "static", "plugins"):
            shutil.copytree(ours / name, folder / name, False, shutil.ignore_patterns("__*"), _copy, dirs_exist_ok=True)


def _copy(source: str, target: str) -> None:
    """A file that is being served is not written over with itself."""
    if not (Path(target).is_file() and filecmp.cmp(source, target, shallow=False)):
        shutil.copyfile(source, target)


def _has_snapshot(folder: Path) -> bool:
    return (folder / f"{DATABASE}.db").is_file()


def _renew(database: Path, folder: Path, draft: Path) -> None:
    log.info("Making a snapshot of %s in %s.", database, folder)
    copy, snapshot, served = draft / "copy.duckdb", draft / f"{DATABASE}.db", folder / f"{DATABASE}.db"
    with progress.step("Copying the file"):  # A reader's lock would keep writers out for as long as the snapshot takes.
        state = copy_unlocked(database, copy)
    try:
        with connection.reading(copy) as con:
            con.execute("set disabled_optimizers = 'join_order'")  # As in a build: whole views join best as written.
            con.execute("set temp_directory = ?", [str(draft / "spill")])
            # What was removed must not linger in a published snapshot's free pages or text indexes.
            removals = column(con, "select operation_id from operations where command = 'remove' order by 1")
            ledger = folder / _ledger_name(served, removals)
            tables = write_snapshot(
                con, snapshot, draft / "ledger", Earlier(served, ledger) if ledger.is_dir() else None
            )
    except UserError as error:
        for old in folder.glob(f"{_LEDGER}*"):  # It may be the cause.
            shutil.rmtree(old)
        raise UserError(str(error).replace(str(copy), str(database))) from error
    except sqlite3.OperationalError as error:
        raise UserError(f"Cannot write the snapshot in {folder}: {error}.") from error
    counts = {name: {"count": table.pop("count")} for name, table in tables.items() if "count" in table}
    inspected = {"hash": state, "size": snapshot.stat().st_size, "file": snapshot.name, "tables": counts}
    metadata = json.loads((bundled_folder("datasette") / "metadata.json").read_text(encoding="utf-8"))
    for old in folder.glob(f"{_LEDGER}*"):
        shutil.rmtree(old)
    snapshot.replace(served)
    (draft / "ledger").rename(folder / _ledger_name(served, removals))
    _write_json(folder / "inspect-data.json", {DATABASE: inspected})
    _write_json(folder / "metadata.json", metadata | {"databases": {DATABASE: {"tables": tables}}})
    (folder / _STAMP).write_text(state)


def _ledger_name(snapshot: Path, removals: list[int]) -> str:
    """It fits one state of the snapshot, and one way of making it."""
    sources = [bundled_folder("datasette") / "snapshot.toml", *sorted(bundled_folder("sql").rglob("*.sql"))]
    facts = file_state(snapshot), removals, duckdb.__version__, [each.read_bytes() for each in sources]
    return _LEDGER + hashlib.sha256(repr(facts).encode()).hexdigest()[:24]


def _write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1))
