"""The one rule by which no cell of a table that we write is a formula to a spreadsheet."""

import csv
import io
import re
from collections.abc import Iterable
from typing import Any

MARK = "_"
_STARTS = r"\s*[=+@-]"
_NUMBER = r"[+-](?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_RESIDUES = r"(?:[A-Z]|[+-]\d+\.\d+|\[[\w:+.()>-]+\]|-)+"
# A number, a sign alone, and a peptide with a flank or a mass at its start.
_SPARED = rf"{_NUMBER}|[+-]|-\.{_RESIDUES}\.[A-Z-]|(?:[+-]\d+\.\d+)+[A-Z]{_RESIDUES}"
_starts, _is_spared = re.compile(_STARTS, re.ASCII).match, re.compile(_SPARED, re.ASCII).fullmatch


def inert(cell: Any) -> Any:
    return MARK + cell if isinstance(cell, str) and _starts(cell) and not _is_spared(cell) else cell


def inert_csv(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(map(inert, row) for row in rows)
    return text.getvalue()


def inert_sql(column: str) -> str:
    is_formula = f"regexp_matches({column}, '^{_STARTS}') and not regexp_full_match({column}, '{_SPARED}')"
    return f"if({is_formula}, '{MARK}' || {column}, {column})"
