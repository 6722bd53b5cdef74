"""The named questions of `queries/`.

A file starts with comment lines: what it asks, then a line `-- $name: meaning [default]` for each parameter. The SQL
keeps to what DuckDB and SQLite share, so that the same text answers in `kb query` and in the browser.
"""

import logging
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from ingest.errors import UserError
from kb.bundled import bundled_folder
from kb.names import some
from kb.proteins.genes import accessions_named

log = logging.getLogger(__name__)

_PARAMETER = re.compile(r"-- \$(\w+): (.*?)(?: \[(.*)\])?")
_LIBRARIES, _ANNOTATIONS = "select library from libraries", "select annotation from annotations"
_NAMES = {
    "library": _LIBRARIES,
    "synthetic": _LIBRARIES,
    "annotation": _ANNOTATIONS,
    "other": f"{_LIBRARIES} union {_ANNOTATIONS}",
}


@dataclass(frozen=True)
class Question:
    name: str
    description: str
    meanings: dict[str, str]
    defaults: dict[str, str]
    sql: str

    @property
    def usage(self) -> str:
        return " ".join(f"[{name}={self.defaults[name]}]" if name in self.defaults else name for name in self.meanings)

    def checked(self, con: Any, values: Mapping[str, str]) -> dict[str, str]:
        """A gene becomes its accession. A misspelt name would give an empty answer that looks like a true one."""
        for name, listing in _NAMES.items():
            if values.get(name):
                known = sorted(row[0] for row in con.execute(listing).fetchall())
                if values[name] not in known:
                    raise UserError(f"{name} cannot be {values[name]!r}. The file has: {some(known, 20) or 'none'}.")
        for name in re.findall(r"cast\(\$(\w+) as double\)", self.sql):  # SQLite would read any text as 0.
            if not re.fullmatch(r"\s*[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?\s*", values[name], re.IGNORECASE):
                raise UserError(f"{name} is a number, not {values[name]!r}.")
        if "by" in values and values["by"] not in re.findall(r"\w+", self.meanings["by"].replace(" or ", " ")):
            raise UserError(f"by is {self.meanings['by']}, not {values['by']!r}.")
        if values.get("accession"):
            return {**values, "accession": _identified(con, values["library"], values["accession"])}
        return dict(values)

    def say_why_empty(self, con: Any, values: Mapping[str, str]) -> None:
        query = "select origin from libraries where library = ? and origin <> 'built'"
        for (origin,) in con.execute(query, [values.get("library")]).fetchall():
            log.info("The library %r was %s. Most questions need one built from evidence.", values["library"], origin)

    def bind(self, given: Mapping[str, Any]) -> dict[str, str]:
        """Every parameter's value, as text; the SQL casts its numbers."""
        if unknown := sorted(set(given) - set(self.meanings)):
            raise UserError(
                f"{self.name} has no parameter {unknown[0]!r}. It takes: {', '.join(self.meanings) or 'none'}."
            )
        values = self.defaults | {name: str(value) for name, value in given.items()}
        for name, meaning in self.meanings.items():
            if name not in values:
                raise UserError(f"{self.name} needs --param {name}=VALUE: {meaning}.")
        return values


def _identified(con: Any, library: str, text: str) -> str:
    query = "select 1 from protein_probabilities where library = ? and accession = ?"
    found = [each for each in (text, *accessions_named(con, text)) if con.execute(query, [library, each]).fetchall()]
    if not found:
        raise UserError(f"The library has no identified protein {text!r}. `kb explain` says why.")
    if len(found) > 1 and text not in found:
        raise UserError(f"The gene {text!r} has several identified proteins. Name one: {some(found, 20)}.")
    return found[0]


def questions() -> dict[str, Question]:
    found = {}
    for path in sorted(bundled_folder("queries").glob("*.sql")):
        lines = path.read_text(encoding="utf-8").splitlines()
        header = [line for line in lines if line.startswith("--")]
        parameters = [match for line in header if (match := _PARAMETER.fullmatch(line))]
        found[path.stem] = Question(
            path.stem,
            " ".join(line[3:] for line in header if not _PARAMETER.fullmatch(line)),
            {match[1]: match[2] for match in parameters},
            {match[1]: match[3] for match in parameters if match[3] is not None},
            "\n".join(line for line in lines if not line.startswith("--")).strip().removesuffix(";"),
        )
    return found


def question(name: str) -> Question:
    known = questions()
    if (key := name.removesuffix(".sql").replace("-", "_")) not in known:
        near = get_close_matches(key, known, n=1)
        raise UserError(
            f"There is no question {name!r}. {f'Did you mean {near[0]}? ' if near else ''}`kb query DB` lists them."
        )
    return known[key]
