"""Run a user's SQL so that it changes no knowledge base.

DuckDB itself refuses to change a file that is attached read-only. What remains is SQL that names a file to write or
to attach. Those names are sought among DuckDB's tokens, since a COPY can stand inside a SELECT, EXPLAIN or PREPARE.
"""

import os
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import duckdb
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.formats import is_duckdb

Parameters = Sequence[Any] | Mapping[str, Any] | None

READ_ONLY = "SQL is read-only here: only `kb` commands change a knowledge base."
_KINDS = re.compile(
    "SELECT|MULTI|EXPLAIN|PRAGMA|CALL|SET|VARIABLE_SET|PREPARE|EXECUTE|TRANSACTION|LOAD|ANALYZE|VACUUM"
    "|CREATE|CREATE_FUNC|ALTER|DROP|INSERT|UPDATE|DELETE|MERGE_INTO|COPY|COPY_DATABASE|EXPORT|ATTACH|DETACH"
)
# These run SQL, or write files, that the statement does not show.
_OPAQUE = re.compile(
    r"\b(import database|(import_database|json_execute_serialized_sql|\w+_external_resource(_type)?"
    r"|add_grammar_extension) \(|(create|register|destroy) external resource)"
)
_OPAQUE_OPTIONS = {"storage_config", "partition_path", "logging_sink"}
_FILE_SETTINGS = {"log_query_path", "profile_output", "profiling_output", "save_location", "storage_path"}
_ASSIGNMENTS = {"=", ":=", "=>", "to", "("}


class _Token(NamedTuple):
    text: str
    word: str  # In lower case, and unquoted. A string's is a single quote.
    depth: int  # In parentheses. A parenthesis has the depth outside it.
    start: int


def execute(con: Connection, query: str, parameters: Parameters = None) -> Connection:
    """Each statement is checked just before it runs. The last one takes the parameters, and gives the result."""
    statements = con.extract_statements(query)
    if not statements:
        raise UserError("The query is empty.")
    for number, statement in enumerate(statements, 1):
        if not _KINDS.fullmatch(statement.type.name):
            raise UserError(f"This kind of statement is not run. {READ_ONLY}")
        given = parameters if number == len(statements) else None
        con.execute(_Statement(con, statement.query, given).checked(), given)
    return con


class _Statement:
    def __init__(self, con: Connection, text: str, parameters: Parameters) -> None:
        self._con, self._text, self._parameters = con, text, parameters
        self._tokens = list(_tokens(text))
        self._words = [token.word for token in self._tokens] + [";"] * 3
        self._edits: list[tuple[int, int, str]] = []

    def checked(self) -> str:
        """The statement to run. A computed name is replaced by the value that was checked."""
        words = self._words
        if opaque := _OPAQUE.search(" ".join(words)):
            raise UserError(f"What {opaque[1].rstrip(' (')} would write cannot be checked. {READ_ONLY}")
        is_writer = bool({"copy", "export", "enable_logging", "enable_profiling"} & set(words))
        is_writer |= words[0] in ("set", "pragma") or (
            words[0] in ("explain", "prepare") and bool({"set", "pragma"} & set(words))
        )
        for at, (word, following) in enumerate(pairwise(words)):
            if word == "copy" and (to := self._to(at)):
                self._check_target(self._value(to + 1)[0])
            elif (word, following) == ("export", "database"):
                self._check_target(self._value((self._to(at) or at + 1) + 1)[0])
            elif word == "attach" and "select" not in words[:at] and words[0] in ("attach", "explain", "prepare"):
                self._attach(at + 1)
            elif (word, following) == ("query", "(") and not self._is_definition(at):
                inner = self._value(at + 2)[0]
                if _Statement(self._con, inner, None).checked() != inner:
                    raise UserError(f"What query() would write cannot be checked. {READ_ONLY}")
            elif is_writer and word in _FILE_SETTINGS and following in _ASSIGNMENTS:
                self._check_target(self._value(at + 1 + (following != "("))[0])
            elif is_writer and (
                word in _OPAQUE_OPTIONS or (word == "filename_pattern" and ".." in self._value(at + 1)[0])
            ):
                raise UserError(f"Where {word} would write cannot be checked. {READ_ONLY}")
        text = self._text
        for start, stop, new in sorted(self._edits, reverse=True):
            text = text[:start] + new + text[stop:]
        return text

    def _is_definition(self, at: int) -> bool:
        """Whether `query (` names a relation and its columns, as an alias or a CTE does."""
        return self._words[at - 1] in ("as", ")", "with", "recursive", "table", "view", "into")

    def _to(self, at: int) -> int | None:
        depth = self._tokens[at].depth
        for index, token in enumerate(self._tokens[at:], at):
            if token.depth < depth or (token.depth == depth and token.word in ("from", "similar")):
                break
            if token.depth == depth and token.word == "to":
                return index
        return None

    def _value(self, at: int) -> tuple[str, int]:
        """The text that a string, a parameter, a bare name or a parenthesis gives, and the token after it."""
        words, stop = self._words, at + 1
        if words[at] == "?" or words[at].startswith("$"):
            stop += words[at] == "$" or words[stop].isdigit()
            return self._parameter("".join(words[at:stop]).lstrip("$?") or str(words[:stop].count("?"))), stop
        if words[at] == "(":
            depth = self._tokens[at].depth
            stop = 1 + next(i for i in range(stop, len(self._tokens)) if self._tokens[i].depth == depth)
        elif words[at] == "'":
            while words[stop] == "'":
                stop += 1
        else:
            while words[stop] == ".":
                stop += 2
        if stop > len(self._tokens) or not re.fullmatch(r"[(),;]|\w+", words[stop]):
            raise self._unknown()
        first, last = self._tokens[at], self._tokens[stop - 1]
        start, end = first.start, last.start + len(last.text)
        if words[at] not in ("(", "'"):
            if words[at - 1] != "to" or "copy" not in words:  # Elsewhere it is a column or a function.
                raise self._unknown()
            return "".join(token.text.strip('"') for token in self._tokens[at:stop]), stop
        source = self._text[start:end]
        if words[at] == "(" and {"?", "$", "select", "from", "with"} & set(words[at:stop]):
            raise self._unknown()
        value = str(self._con.execute(f"select {source}").fetchall()[0][0])
        if words[at] == "(":
            self._edits.append((start, end, "('{}')".format(value.replace("'", "''"))))
        return value, stop

    def _parameter(self, name: str) -> str:
        given = self._parameters or ()
        pairs = given.items() if isinstance(given, Mapping) else enumerate(given, 1)
        values = {str(key).lower(): value for key, value in pairs}
        if name not in values or "prepare" in self._words:
            raise self._unknown()
        return str(values[name])

    def _unknown(self) -> UserError:
        return UserError(f"Give the file's name, or query()'s SQL, as one quoted string, to be checked. {READ_ONLY}")

    def _attach(self, at: int) -> None:
        while self._words[at] in ("or", "replace", "if", "not", "exists", "database"):
            at += 1
        name, stop = self._value(at)
        path = self._path(re.sub("(?i)^duckdb:", "", name))
        if not self._is_database(path):
            return self._check_target(str(path))
        options = " ".join(self._words[stop:])
        if re.search(r"\bread_?only( true)? [,)]", options) and not re.search("read_?write", options):
            return None
        if path not in self._attached() and not _may_be_knowledge_base(path):
            return None
        if re.search(r"\bread_?(only|write)\b", options):
            raise UserError(f"{name} can only be attached READ_ONLY. {READ_ONLY}")
        last = next(token for token in reversed(self._tokens) if token.word != ";")
        end = last.start + len(last.text)
        is_closed = last.word == ")" and "(" in self._words[stop:]
        self._edits.append((last.start, end, ", read_only)") if is_closed else (end, end, " (read_only)"))
        return None

    def _check_target(self, name: str) -> None:
        if not name:
            return
        path = self._path(name)
        # DuckDB writes over a file by way of `tmp_NAME`, and may empty a folder.
        given = self._path(name, follows=False)
        touched = [path, given.parent / f"tmp_{given.name}", *(path.rglob("*") if path.is_dir() else ())]
        touched += [Path(re.sub(r"(?i)\.wal(\.\w+)?$", "", str(each))) for each in (path, given)]
        for each in touched:
            if self._is_database(each):
                raise UserError(f"Writing to {name} could damage the database {each}. {READ_ONLY}")

    def _path(self, name: str, *, follows: bool = True) -> Path:
        name = re.sub(r"^file:(//(localhost)?)?(?=/)", "", name)
        if name.startswith("~"):
            ((home,),) = self._con.execute(
                "select value from duckdb_settings() where name = 'home_directory'"
            ).fetchall()
            name = (home or os.environ.get("USERPROFILE" if os.name == "nt" else "HOME", "")) + name[1:]
        return Path(os.path.realpath(name)) if follows else Path(name).absolute()

    def _attached(self) -> list[Path]:
        rows = self._con.execute("select path from system.main.duckdb_databases() where path is not null").fetchall()
        return [Path(os.path.realpath(path)) for (path,) in rows if Path(path).is_file()]

    def _is_database(self, path: Path) -> bool:
        try:
            if not path.is_file():
                return False
            if any(map(path.samefile, self._attached())):  # To open and close it would release this process's lock.
                return True
            with path.open("rb") as file:
                return is_duckdb(file.read(12))
        except OSError:
            return False


def _may_be_knowledge_base(path: Path) -> bool:
    try:
        with duckdb.connect(path, read_only=True) as con:
            return bool(con.execute("from duckdb_tables() where table_name = 'format_version'").fetchall())
    except duckdb.Error:
        return True


def _tokens(text: str) -> Iterator[_Token]:
    data, depth, start = text.encode(), 0, 0
    found = duckdb.tokenize(text)  # Its offsets count bytes.
    edges = [0, *(offset for offset, _ in found), len(data)]
    pieces = [data[first:last].decode() for first, last in pairwise(edges)]
    for (_, kind), (before, piece) in zip(found, pairwise(pieces), strict=True):
        start += len(before)
        if kind.name != "comment":
            word = "'" if kind.name == "string_const" else piece.strip().strip('"').lower()
            depth -= word == ")"
            yield _Token(piece.strip(), word, depth, start)
            depth += word == "("
