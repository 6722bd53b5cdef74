"""Write the tables that `datasette/snapshot.toml` lists into a SQLite file, or bring an earlier one up to date.

A ledger keeps a hash of each row that the snapshot holds. Only the rows whose hashes differ go through Python.
"""

import shutil
import sqlite3
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.text.prefetching import begun
from kb import progress
from kb.bundled import bundled_folder
from kb.spectra.arrays import list_values
from kb.store.definitions import column_glossary, read_definitions
from kb.store.rows import batches, held, scalar

ROWS_A_FETCH = 20_000
# When the rows that go and come are more than this share, a table is made anew sooner than its indexes kept up.
MOST_CHANGED = 0.6
# Views that many tables read, each after those that it reads.
_COMPUTED_ONCE = (
    "library_psms",
    "identified_precursors",
    "passing_psms",
    "library_protein_sequences",
    "peptide_occurrences",
    "protein_calls",
    "proteotypic_precursors",
    "entry_details",
    "quality_matches",
)
_SQLITE_TYPES = {"VARCHAR": "text", "DOUBLE": "real", "FLOAT": "real", "FLOAT[]": "blob"}
_SQLITE_TYPES |= dict.fromkeys(("BOOLEAN", "TINYINT", "SMALLINT", "INTEGER", "BIGINT"), "integer")

Table = dict[str, Any]


class Earlier(NamedTuple):
    """It may be being served, and is not changed."""

    snapshot: Path
    ledger: Path


def write_snapshot(con: Connection, path: Path, ledger: Path, earlier: Earlier | None) -> dict[str, Table]:
    """Returns each table's `count` of rows, and what Datasette's metadata should say of it."""
    tables = tomllib.loads((bundled_folder("datasette") / "snapshot.toml").read_text(encoding="utf-8"))
    owners = {table["key"]: name for name, table in reversed(tables.items()) if "key" in table}
    comments = {each.name: each.comment for each in read_definitions("schema") + read_definitions("views")}
    glossary = column_glossary()
    described: dict[str, Table] = {}
    ledger.mkdir()
    with ExitStack() as stack, progress.step("Writing the snapshot", len(tables)) as advance:
        with begun(lambda: earlier and shutil.copyfile(earlier.snapshot, path)) as copied:
            for view in _COMPUTED_ONCE:
                stack.enter_context(held(con, view, f"from {view}"))
            copied()
        lite = stack.enter_context(closing(sqlite3.connect(path)))
        lite.executescript("pragma journal_mode = off; pragma synchronous = off; pragma cache_size = -200000")
        for name, table in tables.items():
            if "view" in table:
                lite.execute(f"create view if not exists {name} as {table['view']}")
                described[name] = {}
            else:
                copy = _Copy(con, lite, name, table, owners)
                described[name] = {"count": copy.renew(earlier and earlier.ledger / name, ledger / name)}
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


class _Copy:
    """One table. The temporary tables `present`, `gone` and `come` hold a `row_id` and a `row_hash` for its rows."""

    def __init__(
        self, con: Connection, lite: sqlite3.Connection, name: str, table: Table, owners: dict[str, str]
    ) -> None:
        self._con, self._lite, self._name, self._table, self._owners = con, lite, name, table, owners
        self._source = f"({table['query']})" if "query" in table else name
        described = con.execute(f"describe from {self._source}").fetchall()
        self._kinds = {column: kind for column, kind, *_ in described if kind != "UHUGEINT"}
        self._key = table.get("key") if _SQLITE_TYPES.get(self._kinds.get(table.get("key"), "")) == "integer" else None
        self._hash = "hash({})".format(", ".join(f'"{column}"' for column in self._kinds))

    def renew(self, earlier: Path | None, ledger: Path) -> int:
        """Returns the number of rows."""
        con = self._con
        if not self._table.get("is_large"):
            con.execute(f"create or replace temp table computed as from {self._source}")
            self._source = "computed"
        place = self._key or "rowid + 1"
        con.execute(
            "create or replace temp table present as "
            f"select ({place})::bigint as row_id, {self._hash} as row_hash from {self._source}"
        )
        n_rows = scalar(con, "select count(*) from present")
        held_now = self._update(earlier, n_rows) if earlier else None
        con.execute(f"copy ({held_now or self._make()}) to ? (format parquet, compression uncompressed)", [str(ledger)])
        return int(n_rows)

    def _update(self, earlier: Path, n_rows: int) -> str | None:
        """Returns the query for the new ledger; None if the table is better made anew."""
        con, name = self._con, self._name
        con.execute(
            "create or replace temp table before as from read_parquet(?, hive_partitioning = false)", [str(earlier)]
        )
        con.execute(
            """
            create or replace temp table gone as from before anti join present using (row_hash);
            create or replace temp table come as from present anti join before using (row_hash)
            """
        )
        n_before, n_gone, n_come = (scalar(con, f"select count(*) from {each}") for each in ("before", "gone", "come"))
        has_twins = not self._key and scalar(con, "select count(distinct row_hash) from present") < n_rows
        if has_twins or n_before - n_gone + n_come != n_rows or n_gone + n_come > MOST_CHANGED * n_rows:
            return None
        self._tell_text_index("gone", "'delete'")
        for rows in _rows(con, "select row_id from gone order by row_id"):
            self._lite.executemany(f"delete from {name} where rowid = ?", rows)
        if not self._key:
            con.execute(
                "create or replace temp table come as select (select coalesce(max(row_id), 0) from before) "
                "+ row_number() over (order by row_id) as row_id, row_hash from come"
            )
        if n_come:
            match = f"{self._key} = row_id" if self._key else f"{self._hash} = row_hash"
            self._insert(f"{self._source} join come on {match}", "row_id")
        self._tell_text_index("come", "null")
        return "from present" if self._key else "from before anti join gone using (row_id) union all from come"

    def _tell_text_index(self, changed: str, command: str) -> None:
        if columns := ", ".join(self._table.get("search", [])):
            name = self._name
            insertion = f"insert into {name}_fts ({name}_fts, rowid, {columns}) select {command}, rowid, {columns}"
            for rows in _rows(self._con, f"select row_id from {changed} order by row_id"):
                self._lite.executemany(f"{insertion} from {name} where rowid = ?", rows)

    def _make(self) -> str:
        name, key, declared = self._name, self._table.get("key"), []
        for column, kind in self._kinds.items():
            owner = self._owners.get(column, name)
            link = f" references {owner} ({column})" if owner != name else ""
            declared.append(f'"{column}" {_converted(column, kind)[0]}{" primary key" * (column == key)}{link}')
        for each in (f"{name}_fts", name):
            self._lite.execute(f"drop table if exists {each}")
        self._lite.execute(f"create table {name} ({', '.join(declared)})")
        self._insert(self._source, self._key or "rowid + 1")
        self._index()
        return "from present"

    def _insert(self, source: str, row_id: str) -> None:
        names = [f'"{column}"' for column in self._kinds]
        values = [_converted(column, kind)[1] for column, kind in zip(names, self._kinds.values(), strict=True)]
        if not self._key:
            names, values = ["rowid", *names], [row_id, *values]
        has_peaks = "FLOAT[]" in self._kinds.values()
        query = f"select {', '.join(values)} from {source}" + (f" order by {row_id}" if not has_peaks else "")
        insertion = f"insert into {self._name} ({', '.join(names)}) values ({', '.join('?' * len(names))})"
        for rows in _rows_with_peaks(self._con, query) if has_peaks else _rows(self._con, query):
            self._lite.executemany(insertion, rows)

    def _index(self) -> None:
        lite, name, table = self._lite, self._name, self._table
        for number, index in enumerate(table.get("indexes", [])):
            lite.execute(f"create index {name}_{number} on {name} {index}")
        if columns := ", ".join(table.get("search", [])):
            tokens = "trigram" if table.get("finds_parts") and sqlite3.sqlite_version_info >= (3, 34) else "unicode61"
            options = f'content="{name}", content_rowid={table["key"]}, tokenize={tokens}'
            lite.execute(f"create virtual table {name}_fts using fts5({columns}, {options})")
            lite.execute(f"insert into {name}_fts ({name}_fts) values ('rebuild')")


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
