"""Write the tables that `datasette/snapshot.toml` lists into a SQLite file."""

import sqlite3
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb import progress
from kb.bundled import bundled_folder
from kb.spectra.arrays import list_values
from kb.store.definitions import column_glossary, read_definitions
from kb.store.rows import batches

ROWS_A_FETCH = 20_000
_SQLITE_TYPES = {"VARCHAR": "text", "DOUBLE": "real", "FLOAT": "real", "FLOAT[]": "blob"}
_SQLITE_TYPES |= dict.fromkeys(("BOOLEAN", "TINYINT", "SMALLINT", "INTEGER", "BIGINT"), "integer")

Table = dict[str, Any]


def write_snapshot(con: Connection, path: Path) -> dict[str, Table]:
    """Returns each table's `count` of rows, and what Datasette's metadata should say of it."""
    tables = tomllib.loads((bundled_folder("datasette") / "snapshot.toml").read_text(encoding="utf-8"))
    owners = {table["key"]: name for name, table in reversed(tables.items()) if "key" in table}
    comments = {each.name: each.comment for each in read_definitions("schema") + read_definitions("views")}
    glossary = column_glossary()
    described: dict[str, Table] = {}
    with closing(sqlite3.connect(path)) as lite, progress.step("Writing the snapshot", len(tables)) as advance:
        lite.executescript("pragma journal_mode = off; pragma synchronous = off; pragma cache_size = -200000")
        for name, table in tables.items():
            if "view" in table:
                lite.execute(f"create view {name} as {table['view']}")
                described[name] = {}
            else:
                described[name] = {"count": _copy(con, lite, name, table, owners)}
                _index(lite, name, table)
            columns = [row[1] for row in lite.execute(f"pragma table_info({name})")]
            described[name] |= {
                "description": table.get("description") or comments[name],
                "columns": {column: text for column in columns if (text := glossary(name, column))},
                "facets": table.get("facets", []),
                "label_column": table.get("label"),
            }
            advance(1)
        lite.executescript("pragma analysis_limit = 2000; analyze")
    return described


def _copy(con: Connection, lite: sqlite3.Connection, name: str, table: Table, owners: dict[str, str]) -> int:
    source, key = table.get("query", f"from {name}"), table.get("key")
    kinds = {column: kind for column, kind, *_ in con.execute(f"describe {source}").fetchall() if kind != "UHUGEINT"}
    declared, selected = [], []
    for column, kind in kinds.items():
        sqlite_type, expression = _converted(f'"{column}"', kind)
        link = f" references {owners[column]} ({column})" if owners.get(column, name) != name else ""
        declared.append(f'"{column}" {sqlite_type}{" primary key" * (column == key)}{link}')
        selected.append(f'{expression} as "{column}"')
    lite.execute(f"create table {name} ({', '.join(declared)})")
    has_peaks = "FLOAT[]" in kinds.values()
    query = f"select {', '.join(selected)} from ({source})" + (f" order by {key}" if key and not has_peaks else "")
    n_rows = 0
    for rows in _rows_with_peaks(con, query) if has_peaks else _rows(con, query):
        lite.executemany(f"insert into {name} values ({', '.join('?' * len(kinds))})", rows)
        n_rows += len(rows)
    return n_rows


def _converted(column: str, kind: str) -> tuple[str, str]:
    """SQLite's type for a column, and DuckDB's SQL that gives it."""
    if kind == "FLOAT":  # Else 0.1 would show as 0.10000000149.
        return "real", f"{column}::varchar::double"
    if kind in _SQLITE_TYPES:
        return _SQLITE_TYPES[kind], column
    if kind == "UBIGINT":
        return "integer", f"({column}::hugeint - {2**63})::bigint"
    if kind.startswith("DECIMAL"):
        return "real", f"{column}::double"
    return "text", f"{column}::varchar" if kind == "TIMESTAMP" else f"to_json({column})::varchar"


def _rows(con: Connection, query: str) -> Iterator[Sequence[Any]]:
    result = con.execute(query)
    return iter(lambda: result.fetchmany(ROWS_A_FETCH), [])


def _rows_with_peaks(con: Connection, query: str) -> Iterator[Sequence[Any]]:
    for batch in batches(con, query):
        columns = [_blobs(each) if pa.types.is_nested(each.type) else each for each in batch.columns]
        yield list(zip(*(each.to_pylist() for each in columns), strict=True))


def _blobs(lists: pa.Array) -> pa.Array:
    offsets, values = list_values(lists)
    buffers = [None, pa.py_buffer(offsets * 4), pa.py_buffer(values.astype("<f4"))]
    return pa.Array.from_buffers(pa.large_binary(), len(lists), buffers)


def _index(lite: sqlite3.Connection, name: str, table: Table) -> None:
    for number, index in enumerate(table.get("indexes", [])):
        lite.execute(f"create index {name}_{number} on {name} {index}")
    if columns := ", ".join(table.get("search", [])):
        tokens = "trigram" if table.get("finds_parts") and sqlite3.sqlite_version_info >= (3, 34) else "unicode61"
        options = f'content="{name}", content_rowid={table["key"]}, tokenize={tokens}'
        lite.execute(f"create virtual table {name}_fts using fts5({columns}, {options})")
        lite.execute(f"insert into {name}_fts ({name}_fts) values ('rebuild')")
