"""SQLite and Parquet files, opened so that nothing is ever written to them."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ingest.errors import UserError
from ingest.text.streams import open_binary

_SQLITE_MAGIC, _PARQUET_MAGIC = b"SQLite format 3\0", b"PAR1"


@contextmanager
def open_sqlite(path: Path) -> Iterator[sqlite3.Connection]:
    """Rows can be indexed by name, in any case. A fault of the file is a `UserError`."""
    try:
        with closing(
            sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True, check_same_thread=False)
        ) as con:
            con.row_factory, con.text_factory = sqlite3.Row, lambda data: data.decode(errors="replace")
            yield con
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise UserError(f"{path} cannot be read: {error}. Copy it again, and unpack it if it is gzipped.") from error


def sqlite_tables(con: sqlite3.Connection) -> list[str]:
    return [name.lower() for (name,) in con.execute("select name from sqlite_master where type = 'table'")]


def table_names(path: Path) -> list[str] | None:
    """The tables of a SQLite file, or the columns of a Parquet file; None for any other."""
    with open_binary(path) as stream:
        start = stream.read(len(_SQLITE_MAGIC))
    if start == _SQLITE_MAGIC:
        with open_sqlite(path) as con:
            return sqlite_tables(con)
    if start.startswith(_PARQUET_MAGIC) and not start.isalnum():
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            return list(pq.read_schema(path).names)
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            raise UserError(f"{path} is a damaged Parquet file ({error}). Copy it again.") from error
    return None
