"""Install the tables, macros and views of `sql/` in a file, with their comments."""

import re
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, fields
from graphlib import TopologicalSorter

from duckdb import DuckDBPyConnection as Connection

from kb.bundled import bundled_folder
from kb.settings import Settings

_STATEMENT = re.compile(r"((?:^--.*\n)+)(create (?:or replace )?(table|view|macro) (\w+)(?s:.*?);$)", re.MULTILINE)
# The IDs that each ingest counts on, and their tables. Precursors and proteins are shared, and matched by content.
NUMBERED = {
    "operation_id": "operations",
    "dataset_id": "datasets",
    "file_id": "source_files",
    "run_id": "runs",
    "search_id": "searches",
    "spectrum_id": "scans",
    "psm_id": "psms",
}


@dataclass(frozen=True)
class Definition:
    kind: str
    name: str
    comment: str
    sql: str


def read_definitions(folder: str) -> list[Definition]:
    """The statements of one folder of `sql/`, each after those that it names."""
    found = {}
    for path in sorted((bundled_folder("sql") / folder).rglob("*.sql")):
        for comment, sql, kind, name in _STATEMENT.findall(path.read_text(encoding="utf-8")):
            words = " ".join(line.removeprefix("--").strip() for line in comment.splitlines())
            found[name] = Definition(kind, name, words, sql)
    if folder == "schema":
        return list(found.values())
    uses = {
        name: [word for word in re.findall(r"\w+", _without_text(each.sql)) if word in found and word != name]
        for name, each in found.items()
    }
    return [found[name] for name in TopologicalSorter(uses).static_order()]


def create_tables(con: Connection) -> None:
    for table in read_definitions("schema"):
        con.execute(table.sql)


def install_views(con: Connection) -> None:
    """(Re)create every macro and view, and comment on every relation and column."""
    macros, views = read_definitions("macros"), read_definitions("views")
    for definition in macros + views:
        con.execute(definition.sql)
    relations = {each.name: each for each in read_definitions("schema") + views}
    glossary = column_glossary()
    statements = [f"comment on {r.kind} {r.name} is {_quoted(r.comment)}" for r in relations.values()]
    for relation, column in con.execute(
        "select table_name, column_name from duckdb_columns() where database_name = current_database()"
    ).fetchall():
        if relation in relations and (text := glossary(relation, column)):
            statements.append(f'comment on column {relation}."{column}" is {_quoted(text)}')
    con.execute(";".join(statements))


def column_glossary() -> Callable[[str, str], str | None]:
    """The meaning of a relation's column."""
    glossary = tomllib.loads((bundled_folder("sql") / "columns.toml").read_text(encoding="utf-8"))
    own = glossary["relations"] | {"library_settings": {s.name: s.metadata["meaning"] for s in fields(Settings)}}
    return lambda relation, name: (
        own.get(relation.removeprefix("built_"), {}).get(name) or glossary["columns"].get(name)
    )


def _without_text(sql: str) -> str:
    return re.sub(r"--.*|'[^']*'", "", sql)


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
