"""Delimited text as spreadsheets and scripts save it: any delimiter, a title above the header, blank rows."""

import csv
import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ingest.errors import Doubt, UserError
from ingest.limits import MAX_LINE_BYTES
from ingest.text.streams import lines

DELIMITERS = "\t;,"
MAX_LINES_ABOVE_HEADER = 20
_UNKNOWN = frozenset({"", "null", "none", "na", "n/a", "nan", "-", "#n/a"})
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(\.\d*)?")
csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_BYTES))


class Layout(NamedTuple):
    names: list[str]  # In lower case, with single spaces.
    delimiter: str
    header_line: int


def find_layout(path: Path, is_header: Callable[[list[str]], bool], wanted: str) -> Layout:
    for number, line in islice(lines(path), MAX_LINES_ABOVE_HEADER + 1):
        for delimiter in DELIMITERS:
            try:
                cells = next(csv.reader([line], delimiter=delimiter), [])
            except csv.Error:
                continue
            if is_header(names := [" ".join(cell.lower().split()) for cell in cells]):
                while not names[-1]:
                    names.pop()
                return Layout(names, delimiter, number)
    raise UserError(f"{path} has no header line with {wanted}.")


def rows(
    path: Path, layout: Layout, *, last_is_list: bool = False, on_odd_row: Callable[[str, str], None] | None = None
) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its trimmed cells, as many as the header has.

    With `last_is_list`, further cells join the last one, with tabs between them.
    """
    below = (line + "\n" for number, line in lines(path) if number > layout.header_line)
    reader = csv.reader(below, delimiter=layout.delimiter, strict=True)
    try:
        for row in reader:
            number, cells = layout.header_line + reader.line_num, [cell.strip() for cell in row]
            if last_is_list:
                cells[len(layout.names) - 1 :] = ["\t".join(filter(None, cells[len(layout.names) - 1 :]))]
            if any(cells[len(layout.names) :]):
                if not on_odd_row:
                    raise UserError(f"{path}, line {number}: more cells than the header has. Mend the row.")
                on_odd_row(f"line {number}", "more cells than the header has")
            elif any(cells):
                yield number, (cells + [""] * len(layout.names))[: len(layout.names)]
    except csv.Error as error:
        raise UserError(f"{path}, line {layout.header_line + reader.line_num}: {error}. Mend the quotes.") from error


class Numbers:
    """Reads one file's numbers, with decimal points or commas. What it cannot be sure of is a `ValueError`."""

    def __init__(self, delimiter: str) -> None:
        self._has_decimal_commas = delimiter == ";"

    def real(self, text: str | None) -> float | None:
        if text is None or text.lower() in _UNKNOWN:
            return None
        if "," in text:
            grouped = _GROUPED.fullmatch(text)
            if grouped and not grouped[1] and not self._has_decimal_commas:
                raise Doubt(f"the comma in {text!r} could mark decimals or thousands")
            self._has_decimal_commas |= not grouped
            text = text.replace(",", "" if grouped and grouped[1] else ".")
        try:
            value = float(text.replace("\u2212", "-"))
        except ValueError:
            raise NotANumber(f"{text[:60]!r} is not a number") from None
        return None if math.isnan(value) else value

    def whole(self, text: str | None) -> int | None:
        if text and re.fullmatch(r"[1-9]\d{0,2}(?:[, \u00a0\u202f']\d{3})+", text):
            text = re.sub(r"\D", "", text)
        elif text and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text):
            raise Doubt(f"the point in {text!r} could mark decimals or thousands")
        value = self.real(text and text.removesuffix("+"))
        if value is not None and not (abs(value) < 2**31 and value.is_integer()):
            raise ValueError(f"{text!r} is not a whole number of a likely size")
        return None if value is None else int(value)


class NotANumber(ValueError):
    pass
