"""Move rows between Python, Arrow and the open file."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

import duckdb
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.text.prefetching import prefetched
from kb import __version__

if TYPE_CHECKING:
    import pandas as pd

Parameters = Sequence[Any] | Mapping[str, Any]
ROWS_A_GROUP = 122_880  # In DuckDB's storage.


def scalar(con: Connection, query: str, parameters: Parameters = ()) -> Any:
    """The first value of the first row, or None if there is no row."""
    rows = con.execute(query, parameters).fetchall()
    return rows[0][0] if rows else None


def column(con: Connection, query: str, parameters: Parameters = ()) -> list[Any]:
    return [row[0] for row in con.execute(query, parameters).fetchall()]


def records(con: Connection, query: str, parameters: Parameters = ()) -> list[dict[str, Any]]:
    result = con.execute(query, parameters)
    names = [described[0] for described in result.description]
    return [dict(zip(names, row, strict=True)) for row in result.fetchall()]


def frame(result: Connection) -> "pd.DataFrame":
    """NumPy has no type for an unsigned 128-bit key, so a result that holds one goes through Python's integers."""
    if not any("UHUGEINT" in str(kind) for _, kind, *_ in result.description or ()):
        return result.df()
    import pandas as pd

    return pd.DataFrame(result.fetchall(), columns=[name for name, *_ in result.description])


def arrow(con: Connection, query: str, parameters: Parameters = ()) -> pa.Table:
    return con.sql(query, params=parameters or None).to_arrow_table().combine_chunks()


def batches(con: Connection, query: str, parameters: Parameters = (), size: int = 20_000) -> pa.RecordBatchReader:
    """A stream of the result. Another statement on the same connection ends it."""
    return con.sql(query, params=parameters or None).to_arrow_reader(size)


def read_ahead(con: Connection, query: str, parameters: Parameters = ()) -> "closing[Generator[Any, None, None]]":
    """`batches`, each fetched while the caller works on the one before. The connection is busy until it is closed."""
    return closing(prefetched(iter(batches(con, query, parameters))))


def next_id(con: Connection, table: str, key: str) -> int:
    return int(scalar(con, f"select coalesce(max({key}), 0) + 1 from {table}"))


def insert_row(con: Connection, table: str, **values: Any) -> None:
    """A dict goes into a `map(varchar, varchar)` column."""
    slots: list[str] = []
    parameters: list[Any] = []
    for value in values.values():
        if isinstance(value, Mapping):
            slots.append("map(?::varchar[], ?::varchar[])")
            parameters += [list(value), [str(each) for each in value.values()]]
        else:
            slots.append("?")
            parameters.append(value)
    con.execute(f"insert into {table} ({', '.join(values)}) values ({', '.join(slots)})", parameters)


class _Loan:
    """DuckDB holds a registered object until the transaction ends. This one can let go of its rows before."""

    def __init__(self, rows: pa.Table) -> None:
        self.rows = rows

    def __arrow_c_schema__(self) -> object:
        return self.rows.schema.__arrow_c_schema__()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.rows.__arrow_c_stream__(requested_schema)


@contextmanager
def registered(con: Connection, name: str, rows: pa.Table) -> Iterator[None]:
    con.register(name, loan := _Loan(rows))
    try:
        yield
    finally:
        loan.rows = rows.schema.empty_table()
        with suppress(duckdb.Error):  # An aborted transaction refuses this, and its own error matters more.
            con.unregister(name)


def insert_arrow(con: Connection, table: str, rows: pa.Table) -> None:
    if rows.num_rows > ROWS_A_GROUP:  # Each thread then compresses whole row groups of its own.
        rows = pa.Table.from_batches(rows.combine_chunks().to_batches(ROWS_A_GROUP))
    with registered(con, "arrow_rows", rows):
        con.execute(f"insert into {table} by name from arrow_rows")


def create_temporary(con: Connection, table: str, rows: pa.Table) -> None:
    with registered(con, "arrow_rows", rows):
        con.execute(f"create or replace temp table {table} as from arrow_rows")


@contextmanager
def held(con: Connection, view: str, query: str, parameters: Parameters = ()) -> Iterator[None]:
    """Let a temporary table stand in for a view, so that the views above it do not compute it again.

    The query gives the view's rows, or at least all those on which the results taken meanwhile depend.
    """
    con.execute(f"create temp table held_rows as {query}", parameters)
    is_nested = scalar(con, "select count(*) from duckdb_tables() where temporary and table_name = ?", [view])
    if is_nested:
        con.execute(f"alter table temp.{view} rename to outer_{view}")
    con.execute(f"alter table temp.held_rows rename to {view}")
    yield
    con.execute(f"drop table temp.{view}")
    if is_nested:
        con.execute(f"alter table temp.outer_{view} rename to {view}")


class Operation:
    """A command's row in `operations`. It is written when first asked for, so an idle command leaves none."""

    def __init__(self, con: Connection, command: str, settings: Mapping[str, Any]) -> None:
        self._con, self._command = con, command
        self._settings = {key: value for key, value in settings.items() if value not in (None, [], {}, ())}
        self._started_at = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
        self._id: int | None = None

    def record(self) -> int:
        if self._id is None:
            self._id = next_id(self._con, "operations", "operation_id")
            insert_row(
                self._con,
                "operations",
                operation_id=self._id,
                command=self._command,
                settings=self._settings,
                version=__version__,
                started_at=self._started_at,
            )
        return self._id
