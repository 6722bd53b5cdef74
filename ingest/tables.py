"""Delimited text as spreadsheets and scripts save it: any delimiter, a title above the header, blank rows."""

import csv
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ingest.errors import UserError
from ingest.streams import lines

DELIMITERS = "\t;,"
MAX_LINES_ABOVE_HEADER = 20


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
                return Layout(names, delimiter, number)
    raise UserError(f"{path} has no header line with {wanted}.")


def rows(path: Path, layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row's line number and its trimmed cells, as many as the header has."""
    below = (line + "\n" for number, line in lines(path) if number > layout.header_line)
    reader = csv.reader(below, delimiter=layout.delimiter, strict=True)
    try:
        for row in reader:
            number, cells = layout.header_line + reader.line_num, [cell.strip() for cell in row]
            if any(cells[len(layout.names) :]):
                raise UserError(f"{path}, line {number}: more cells than the header has. Mend the row.")
            if any(cells):
                yield number, (cells + [""] * len(layout.names))[: len(layout.names)]
    except csv.Error as error:
        raise UserError(f"{path}, line {layout.header_line + reader.line_num}: {error}. Mend the quotes.") from error
