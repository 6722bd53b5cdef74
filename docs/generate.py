"""Write the reference pages that come from the code: `make docs`. A test fails when they are out of date."""

import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path

from kb.settings import Settings
from kb.store.connection import transaction
from kb.store.definitions import read_definitions
from kb.udfs import UDFS

NOTE = "<!-- Written by `make docs`. Edit the source, not this page. -->"


def table(names: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)


def schema() -> str:
    with (
        tempfile.TemporaryDirectory() as folder,
        transaction(Path(folder) / "empty.duckdb", create=True) as con,
    ):
        columns = con.execute(
            "select table_name, column_name, data_type, comment from duckdb_columns() "
            "where database_name = current_database() order by column_index"
        ).fetchall()
    parts = [
        f"# Schema\n\n{NOTE}",
        "These descriptions are the file's own `COMMENT`s. [SQL](sql.md) says which relations to rely on. "
        "A table named `built_X` holds the view `X` as the last build found it, and is not listed.",
    ]
    views = sorted(read_definitions("views"), key=lambda view: view.name)
    for title, relations in (("Tables", read_definitions("schema")), ("Views", views)):
        parts.append(f"## {title}")
        for relation in relations:
            if not relation.name.startswith("built_"):
                rows = [
                    (f"`{name}`", kind.lower(), comment)
                    for owner, name, kind, comment in columns
                    if owner == relation.name
                ]
                parts += [
                    f"### {relation.name}",
                    relation.comment,
                    table(["Column", "Type", "Meaning"], rows),
                ]
    return "\n\n".join(parts) + "\n"


def settings() -> str:
    defaults = Settings().as_text()
    rows = [(f"`{each.name}`", f"`{defaults[each.name]}`", each.metadata["meaning"]) for each in fields(Settings)]
    introduction = (
        "Give any of these as `kb build DB --set NAME=VALUE`, or as a keyword of `KnowledgeBase.build`. "
        "A library keeps its settings between builds. [Methods](methods.md) says how they are used."
    )
    return f"# Library settings\n\n{NOTE}\n\n{introduction}\n\n{table(['Setting', 'Default', 'Meaning'], rows)}\n"


def functions() -> str:
    rows = []
    for udf in UDFS:
        parameters = ", ".join(p.name if p.default is None else f"{p.name} := {p.default}" for p in udf.parameters)
        rows.append((f"`{udf.name}({parameters})`", udf.meaning))
    introduction = (
        "`kb sql`, `KnowledgeBase.sql` and `KnowledgeBase.connect` have these loaded; `kb.register_udfs(connection)` "
        "loads them into any DuckDB connection. A tolerance is text such as `'20ppm'` or `'0.5Da'`, or a number of "
        "Da. A peptidoform can be in any notation that ingest reads. Peaks can be in any order. A null argument "
        "gives null."
    )
    return f"# SQL functions\n\n{NOTE}\n\n{introduction}\n\n{table(['Function', 'Result'], rows)}\n"


PAGES = {"schema.md": schema, "settings.md": settings, "functions.md": functions}

if __name__ == "__main__":
    for name, page in PAGES.items():
        Path(__file__).with_name(name).write_text(page(), encoding="utf-8", newline="\n")
