"""One request for a page: its parameters, and the snapshot that answers it."""

import json
import sqlite3
from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

from kb.names import some

ROWS_SHOWN = 100
Row = dict[str, Any]

_JSON_COLUMNS = frozenset(
    {"proteins", "reported_proteins", "engine_scores", "parameters", "metadata", "settings", "warnings", "inputs"}
    | {"left_out", "model_weights", "subset_proteins"}
)


class NotHere(Exception):
    """What was asked for is not in the snapshot. The message says what is."""


class Redirect(NamedTuple):
    page: str
    key: object
    subkey: object = None
    query: Mapping[str, object] = {}


class Download(NamedTuple):
    name: str
    text: str


class Visit:
    def __init__(self, con: sqlite3.Connection, parameters: Mapping[str, str]) -> None:
        self.con, self.parameters = con, parameters

    def rows(self, query: str, *values: object) -> list[Row]:
        result = self.con.execute(query, values)
        names = [name for name, *_ in result.description]
        return [
            {
                name: json.loads(cell) if cell and name in _JSON_COLUMNS else cell
                for name, cell in zip(names, row, strict=True)
            }
            for row in result
        ]

    def row(self, query: str, *values: object) -> Row | None:
        return next(iter(self.rows(f"{query} limit 1", *values)), None)

    def keyed(self, what: str, table: str, key: str, text: str) -> Row:
        if found := self.row(f"select * from {table} where {key} = ?", whole_number(text)):
            return found
        raise NotHere(f"There is no {what} {text}. Its dataset may have been removed, or the link is of another file.")

    def named(self, rows: list[Row]) -> list[Row]:
        """Rows that have an `accession`, each with its `gene` and `description`."""
        query = "select gene, description from protein_names where accession = ?"
        return [row | (self.row(query, row["accession"]) or {"gene": None, "description": None}) for row in rows]

    def number(self, name: str, default: int = 0) -> int:
        return whole_number(self.parameters[name]) if self.parameters.get(name) else default

    @cached_property
    def libraries(self) -> list[str]:
        return [row["library"] for row in self.rows("select library from libraries order by library <> 'main', 1")]

    @cached_property
    def library(self) -> str | None:
        """The one asked for, or else `main`, or else the first."""
        asked = self.parameters.get("library")
        if asked and asked not in self.libraries:
            raise NotHere(f"There is no library {asked!r}. The libraries are: {some(self.libraries, 20) or 'none'}.")
        return asked or next(iter(self.libraries), None)

    @cached_property
    def release(self) -> Row | None:
        query = "select * from releases join libraries using (library) where library = ? order by release desc"
        return self.row(query, self.library)


def whole_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 18):
        raise NotHere(f"{text!r} is not an ID. IDs are whole numbers.")
    return int(text)
