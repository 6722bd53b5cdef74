"""Where a library's index is kept: beside the knowledge base, or in the user's cache folder.

The file's own lock guards the folder beside it: only the one writer changes it, and no reader is there meanwhile.
"""

import hashlib
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from kb import __version__
from kb.store import cache
from kb.store.rows import records

_SIZES = "sizes"
# A digest leaves out some of what an index holds, such as mobility. The time tells a file from one made in its place.
_RELEASE = """
select release, digest, started_at
from releases left join operations using (operation_id)
where library = ?
order by release desc
limit 1
"""


def index_folder(database: Path, library: str) -> Path:
    return database.with_name(f"{database.name}.index") / hashlib.sha256(library.encode()).hexdigest()[:12]


@contextmanager
def kept_index(
    con: Connection, database: Path, library: str, layout: object, decoy_method: str, write: Callable[[Path], None]
) -> Iterator[Path]:
    """The folder of the last release's index, which `write` fills if there is none. It lasts as long as the context."""

    def make(draft: Path) -> None:
        write(draft)
        (draft / _SIZES).write_text(_sizes(draft))

    version = hashlib.sha256(repr((records(con, _RELEASE, [library]), __version__, layout)).encode()).hexdigest()[:24]
    home = index_folder(database, library)
    folder = home / f"{version}-{decoy_method}"
    (file,) = records(con, "select path, readonly from duckdb_databases() where database_name = current_database()")
    is_locked = database.samefile(file["path"])  # Not so when an upgraded copy is read.
    if is_locked and _is_whole(folder):
        yield folder
    elif not file["readonly"] and cache.takes_files(next(each for each in folder.parents if os.path.isdir(each))):  # noqa: PTH112
        for other in home.glob("*"):
            if not other.name.startswith(version):
                shutil.rmtree(other, ignore_errors=True)
        cache.make_whole(folder, make)
        yield folder
    else:
        with cache.cached("index", (str(database.resolve()), library, folder.name), make, _is_whole) as kept:
            yield kept


def _sizes(folder: Path) -> str:
    files = sorted(path for path in folder.iterdir() if path.name != _SIZES and os.access(path, os.R_OK))
    return "".join(f"{path.name} {path.stat().st_size}\n" for path in files)


def _is_whole(folder: Path) -> bool:
    try:
        return (folder / _SIZES).read_text() == _sizes(folder)
    except OSError:
        return False
