"""The named libraries of a file, with the settings and filters that each keeps between builds."""

from collections.abc import Mapping, Sequence
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.names import KINDS, check_name, some
from kb.settings import Settings
from kb.store.rows import column, insert_row, records, scalar


def origin_of(con: Connection, library: str) -> str:
    """Where a library's entries come from. Refuses an unknown library."""
    origin = scalar(con, "select origin from libraries where library = ?", [library])
    if origin is None:
        known = column(con, "select library from libraries order by library")
        remedy = f"Choose with --library: {some(known, 20)}." if known else "Run `kb build` first."
        raise UserError(f"There is no library {library!r}. {remedy}")
    return str(origin)


def latest_release(con: Connection, library: str) -> dict[str, Any]:
    origin_of(con, library)
    return records(con, "from releases where library = ? order by release desc limit 1", [library])[0]


def register(con: Connection, library: str, origin: str) -> None:
    check_name("library", library)
    stored = scalar(con, "select origin from libraries where library = ?", [library])
    if stored is None:
        insert_row(con, "libraries", library=library, origin=origin)
    elif stored != origin:
        raise UserError(f"The library {library!r} was {stored}, and cannot be {origin} as well. Choose another name.")


def stored_settings(con: Connection, library: str) -> Settings:
    return Settings().changed(
        dict(con.execute("select name, value from settings where library = ?", [library]).fetchall())
    )


def change_settings(con: Connection, library: str, changes: Mapping[str, Any]) -> Settings:
    settings = stored_settings(con, library).changed(changes)
    if "best_site_only" in changes and settings.best_site_only and "keep_localised_isomers" not in changes:
        settings = settings.changed({"keep_localised_isomers": False})  # Asked for by name, it means only the best.
    text = settings.as_text()
    con.execute("delete from settings where library = ?", [library])
    con.execute("insert into settings select ?, unnest(?), unnest(?)", [library, list(text), list(text.values())])
    return settings


def stored_filters(con: Connection, library: str) -> list[str]:
    query = "select key || if(is_negated, '!=', '=') || value from library_filters where library = ? order by all"
    return column(con, query, [library])


def set_filters(con: Connection, library: str, conditions: Sequence[str]) -> None:
    """Replace the library's filters with conditions written `key=value` or `key!=value`."""
    con.execute("delete from library_filters where library = ?", [library])
    for condition in dict.fromkeys(conditions):
        key, equals, value = condition.partition("=")
        if not equals or not key.strip("! "):
            raise UserError(f"Cannot read the condition {condition!r}. Write key=value or key!=value.")
        is_negated, key = key.endswith("!"), key.removesuffix("!").strip()
        _check_condition(con, key, value)
        insert_row(con, "library_filters", library=library, key=key, value=value, is_negated=is_negated)


def _check_condition(con: Connection, key: str, value: str) -> None:
    """A misspelt condition would choose the wrong runs in silence."""
    values = column(con, "select distinct value from run_metadata where key = ? order by value", [key])
    if not values:
        keys = column(con, "select distinct key from run_metadata order by key")
        raise UserError(f"No run has the metadata key {key!r}. The keys are: {some(keys, 30) or 'none'}.")
    fold = str if key == "dataset" else str.lower
    if fold(value) not in map(fold, values) and not (key == "kind" and value in KINDS):
        raise UserError(f"No run has {key}={value}. Its values are: {some(values, 20)}.")


def with_operands(con: Connection, library: str) -> list[str]:
    """A library and, at any depth, those that it is combined from."""
    return column(
        con,
        """
        with recursive reached (library) as (
            select ? union select operand from library_operands join reached using (library)
        )
        from reached
        """,
        [library],
    )
