"""Write a search's rows over a file that is only read.

A temporary table hides the file's table of the same name, from statements and from the stored views alike.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from kb.store import cache, connection

# These keep their rows, so that a search gets the numbers that it would get in the file.
_NUMBERED = ["library_searches", "operations"]
_TABLES = """
select table_name, sql
from duckdb_tables()
where database_name = current_database() and (
    table_name in ?::varchar[]
    or table_oid in (
        select table_oid from duckdb_columns()
        where database_name = current_database() and column_name = 'library_search_id'
    )
)
"""


@contextmanager
def search_overlay(path: Path) -> Iterator[Connection]:
    """Under a read lock. Nothing is written to the file or beside it, and the rows end with the context."""
    with (
        connection.explaining_faults(path),
        cache.scratch() as folder,
        connection.open_read_only(path, may_upgrade=False) as con,
    ):
        connection.prepare_to_write(con, folder)
        for table, definition in con.execute(_TABLES, [_NUMBERED]).fetchall():
            con.execute(re.sub(r"^[^(]+", f"create temp table {table} ", definition))
        for table in _NUMBERED:
            con.execute(f"insert into temp.{table} from {connection.CATALOG}.main.{table}")
        yield con
