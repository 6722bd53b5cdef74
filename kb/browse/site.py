"""A folder that Datasette serves as it is: the snapshot, its metadata, and our templates, files and plugin."""

import hashlib
import json
import logging
import shutil
import sqlite3
import tempfile
from pathlib import Path
from typing import Any

from ingest.errors import UserError
from kb import __version__, progress
from kb.browse.snapshot import write_snapshot
from kb.bundled import bundled_folder
from kb.store import connection

log = logging.getLogger(__name__)

DATABASE = "spectrakb"
_STAMP = "snapshot-of.txt"
_COPY_ATTEMPTS = 3


def site_folder(database: Path) -> Path:
    return database.with_name(f"{database.name}.site")


def is_current(database: Path, folder: Path) -> bool:
    try:
        return (folder / _STAMP).read_text() == _state(database) and (folder / f"{DATABASE}.db").is_file()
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
            shutil.copytree(ours / name, folder / name, dirs_exist_ok=True, ignore=shutil.ignore_patterns("__*"))


def _renew(database: Path, folder: Path, draft: Path) -> None:
    log.info("Making a snapshot of %s in %s.", database, folder)
    copy, snapshot = draft / database.name, draft / f"{DATABASE}.db"
    state = _copy_unlocked(database, copy)
    try:
        with connection.reading(copy) as con:
            con.execute("set disabled_optimizers = 'join_order'")  # As in a build: whole views join best as written.
            con.execute("set temp_directory = ?", [str(draft / "spill")])
            tables = write_snapshot(con, snapshot)
    except UserError as error:
        raise UserError(str(error).replace(str(copy), str(database))) from error
    except sqlite3.OperationalError as error:
        raise UserError(f"Cannot write the snapshot in {folder}: {error}.") from error
    counts = {name: {"count": table.pop("count")} for name, table in tables.items() if "count" in table}
    inspected = {"hash": state, "size": snapshot.stat().st_size, "file": snapshot.name, "tables": counts}
    metadata = json.loads((bundled_folder("datasette") / "metadata.json").read_text(encoding="utf-8"))
    snapshot.replace(folder / snapshot.name)
    _write_json(folder / "inspect-data.json", {DATABASE: inspected})
    _write_json(folder / "metadata.json", metadata | {"databases": {DATABASE: {"tables": tables}}})
    (folder / _STAMP).write_text(state)


def _copy_unlocked(database: Path, copy: Path) -> str:
    """A reader's lock would keep writers out for as long as the snapshot takes.

    Files that did not change while they were copied are what a power cut would have left, which DuckDB can open.
    """
    with progress.step("Copying the file"):
        for _ in range(_COPY_ATTEMPTS):
            state = _state(database)
            for source, target in zip(_with_log(database), _with_log(copy), strict=True):
                try:
                    shutil.copyfile(source, target)
                except FileNotFoundError:
                    target.unlink(missing_ok=True)
            if _state(database) == state:
                return state
    raise UserError(f"Another command is changing {database}. Let it finish, then retry.")


def _with_log(database: Path) -> tuple[Path, Path]:
    return database, database.with_name(f"{database.name}.wal")


def _state(database: Path) -> str:
    files = [
        (stat.st_size, stat.st_mtime_ns) for path in _with_log(database) if path.exists() for stat in [path.stat()]
    ]
    return hashlib.sha256(repr((__version__, files)).encode()).hexdigest()


def _write_json(path: Path, content: Any) -> None:
    path.write_text(json.dumps(content, indent=1))
