"""Copy a knowledge base without locking it."""

import hashlib
import shutil
from pathlib import Path

from ingest.errors import UserError
from kb import __version__

_ATTEMPTS = 3


def copy_unlocked(database: Path, copy: Path) -> str:
    """Returns the state that was copied. The copy can be written, whatever the file's permissions.

    Files that did not change while they were copied are what a power cut would have left, which DuckDB can open.
    """
    for _ in range(_ATTEMPTS):
        state = file_state(database)
        for source, target in zip(_with_log(database), _with_log(copy), strict=True):
            try:
                shutil.copyfile(source, target)
            except FileNotFoundError:
                target.unlink(missing_ok=True)
        if file_state(database) == state:
            return state
    raise UserError(f"Another command is changing {database}. Let it finish, then retry.")


def file_state(database: Path) -> str:
    """Changes with the file, and with SpectraKB's version."""
    files = [
        (stat.st_size, stat.st_mtime_ns) for path in _with_log(database) if path.exists() for stat in [path.stat()]
    ]
    return hashlib.sha256(repr((__version__, files)).encode()).hexdigest()


def _with_log(database: Path) -> tuple[Path, Path]:
    database = database.resolve()
    return database, database.with_name(f"{database.name}.wal")
