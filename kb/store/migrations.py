"""The version of the file format, and the steps that bring an older file up to it.

`sql/migrations/N.sql` turns the tables of version N - 1 into those of version N. Macros and views hold no
data, so an upgrade reinstalls them all; a release that only changes a view adds an empty step.
"""

from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.bundled import bundled_folder
from kb.store.definitions import create_tables, install_views

FORMAT_VERSION = 2


def initialise(con: Connection) -> None:
    create_tables(con)
    con.execute("insert into format_version values (?)", [FORMAT_VERSION])
    install_views(con)


def stored_version(con: Connection, path: Path) -> int:
    try:
        row = next(iter(con.execute("select version from format_version").fetchall()), None)
    except (duckdb.CatalogException, duckdb.BinderException):
        row = None
    if row is None:
        raise UserError(f"{path} is a database, but not one of SpectraKB's. Name another file.")
    if row[0] > FORMAT_VERSION:
        raise UserError(
            f"{path} has format version {row[0]}, from a newer SpectraKB; this one reads up to version "
            f"{FORMAT_VERSION}. Upgrade SpectraKB. The file is unchanged."
        )
    return int(row[0])


def upgrade(con: Connection, version: int) -> None:
    """Run every step after `version`, inside the caller's transaction."""
    for target in range(version + 1, FORMAT_VERSION + 1):
        con.execute(migration(target))
    con.execute("update format_version set version = ?", [FORMAT_VERSION])
    install_views(con)


def migration(version: int) -> str:
    return (bundled_folder("sql") / "migrations" / f"{version}.sql").read_text(encoding="utf-8")
