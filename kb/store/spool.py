"""Hold batches on disk while a query streams, since a connection cannot write and read at once.

A column that is kept in memory instead keeps its whole batch alive, peaks and all.
"""

import uuid
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.store.rows import insert_arrow, scalar


def scratch_file(con: Connection, suffix: str) -> Path:
    """A new name in the running transaction's or overlay's scratch folder, which goes when it ends."""
    return Path(scalar(con, "select current_setting('temp_directory')")).with_name(uuid.uuid4().hex + suffix)


class Spool:
    def __init__(self, con: Connection) -> None:
        self._con, self._path = con, scratch_file(con, ".arrow")
        self._files: list[Path] = []

    def write(self, rows: pa.Table) -> None:
        self._files.append(self._path.with_suffix(f".{len(self._files)}"))
        with pa.OSFile(str(self._files[-1]), "wb") as file, pa.ipc.new_stream(file, rows.schema) as writer:
            writer.write_table(rows)

    def __iter__(self) -> Iterator[pa.Table]:
        for path in self._files:
            with pa.OSFile(str(path)) as file:
                yield pa.ipc.open_stream(file).read_all()

    def insert_into(self, table: str) -> None:
        for rows in self:
            insert_arrow(self._con, table, rows)
