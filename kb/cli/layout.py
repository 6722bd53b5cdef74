"""Cells of text as aligned lines that fit a width. Nothing is cut: text wraps, and further columns go below."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import NamedTuple

GAP = "  "
# Prose is not squeezed into a narrower column than this.
NARROWEST_TEXT = 24


class Column(NamedTuple):
    name: str
    cells: Sequence[str]
    is_numeric: bool

    @property
    def widest(self) -> int:
        return max(map(len, [self.name, *self.cells]))

    def narrowest(self, *, wraps_cells: bool) -> int:
        """With no word broken, but for a name at its underscores."""
        width = max(map(len, self.cells), default=0)
        if wraps_cells and width > NARROWEST_TEXT:
            width = max(NARROWEST_TEXT, *(len(word) for cell in self.cells for word in cell.split(" ")))
        return max(width, *map(len, _words(self.name)))


def table_lines(columns: Sequence[Column], width: int | None) -> Iterator[str]:
    if width is None:
        yield from _aligned(columns, [column.widest for column in columns])
    elif len(columns) == 1 or _span(_least(columns)) <= width:
        yield from _aligned(columns, _widths(columns, width))
    elif len(columns[0].cells) == 1:
        record = [Column("", [each.name for each in columns], False), Column("", [e.cells[0] for e in columns], False)]
        yield from list(_aligned(record, _widths(record, width)))[2:]
    else:
        for number, block in enumerate(_blocks(columns, width)):
            yield from [""] * bool(number)
            yield from _aligned(block, _widths(block, width))


def _blocks(columns: Sequence[Column], width: int) -> Iterator[list[Column]]:
    """Each starts with the first column if that tells the rows apart, and else with their numbers."""
    key, *others = columns
    if len(set(key.cells)) < len(key.cells) or key.widest > width // 2:
        key, others = Column("#", [str(row + 1) for row in range(len(key.cells))], True), list(columns)
    block = [key]
    for column in others:
        if len(block) > 1 and _span(_least([*block, column])) > width:
            yield block
            block = [key]
        block.append(column)
    yield block


def _least(columns: Sequence[Column]) -> list[int]:
    return [column.narrowest(wraps_cells=True) for column in columns]


def _span(widths: Sequence[int]) -> int:
    return sum(widths) + len(GAP) * (len(widths) - 1)


def _widths(columns: Sequence[Column], width: int) -> list[int]:
    """Names wrap first, then text, and last of all words are broken."""
    widths = [min(column.widest, width) for column in columns]
    for floors in ([each.narrowest(wraps_cells=False) for each in columns], _least(columns), [1] * len(columns)):
        while _span(widths) > width and (loose := [i for i, floor in enumerate(floors) if widths[i] > floor]):
            widths[max(loose, key=lambda i: widths[i] - floors[i])] -= 1
    return widths


def _aligned(columns: Sequence[Column], widths: Sequence[int]) -> Iterator[str]:
    def line(cells: Sequence[str]) -> str:
        each = zip(cells, widths, columns, strict=True)
        return GAP.join(cell.rjust(n) if column.is_numeric else cell.ljust(n) for cell, n, column in each).rstrip()

    names = [_name_lines(column.name, n)[::-1] for column, n in zip(columns, widths, strict=True)]
    yield from map(line, reversed(list(zip_longest(*names, fillvalue=""))))
    yield line(["-" * n for n in widths])
    for row in zip(*(column.cells for column in columns), strict=True):
        yield from map(line, zip_longest(*map(_wrapped, row, widths), fillvalue=""))


def _words(name: str) -> list[str]:
    return re.split(r"(?<=_)| ", name)


def _name_lines(name: str, width: int) -> list[str]:
    lines = [""]
    for word in re.split(r"(?<=[_ ])", name):
        if lines[-1] and len(lines[-1] + word.rstrip()) > width:
            lines.append("")
        lines[-1] += word
    return [piece for line in lines for piece in _wrapped(line.rstrip(), width)]


def _wrapped(text: str, width: int) -> list[str]:
    return [text] if len(text) <= width else textwrap.wrap(text, width, break_on_hyphens=False) or [""]
