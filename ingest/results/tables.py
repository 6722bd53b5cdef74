"""What the readers of tabular results share: a row's cells by name, and the walk through the rows."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

from ingest.errors import Doubt
from ingest.report import Report, looks_like
from ingest.results.hit_rows import Found, in_blocks
from ingest.results.hits import Block
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.tables import Layout, NotANumber, Numbers, find_layout, rows

_ROWS_WATCHED = 500
_INDEX = re.compile(r"index=(\d{1,9})")
_TRUTH = dict.fromkeys(("1", "+", "true", "t", "yes", "y", "wahr", "vrai", "x"), True)
_TRUTH |= dict.fromkeys(("0", "", "-1", "-", "false", "f", "no", "n", "null", "falsch", "faux"), False)


class Cells(dict[str, str]):
    """One row, by its header's names in lower case."""

    numbers: Numbers
    remarks: Counter[str]  # Each follows "N cells".

    def real(self, name: str) -> float | None:
        return self.numbers.real(self.get(name))

    def whole(self, name: str) -> int | None:
        return self.numbers.whole(self.get(name))

    def positive(self, name: str, times: float = 1.0) -> float | None:
        return value * times if (value := known(self.real(name))) else None

    def scan(self, name: str) -> int | None:
        return scan_number(str(self.whole(name) or 0))

    def flag(self, name: str, *, true_means_target: bool = False) -> bool | None:
        """Whether the cell marks a decoy; None if there is no such column, or a label is blank."""
        if (text := self.get(name)) is None:
            return None
        word, names_both = text.lower(), "target" in name and "decoy" in name
        if word in ("decoy", "target", "target+decoy", "decoy+target"):
            return word == "decoy"
        if word in ("t", "d") and (names_both or true_means_target):
            return word == "d"
        if word == "d" or (word == "f" and names_both):
            raise Doubt(f"{text!r} under {name} leaves open whether T means true or target. Write target and decoy")
        if word in ("", "null") and true_means_target:
            self.remarks[f"under {name!r} are blank, so only their proteins can mark those hits as decoys"] += 1
            return None
        if word not in _TRUTH or (text == "-1" and not true_means_target):
            raise ValueError(f"{text[:60]!r} under {name} says neither target nor decoy")
        if names_both and _TRUTH[word] and not true_means_target:
            self.remarks[f"under {name!r} hold {text!r}, which is taken to mark a decoy"] += 1
        return _TRUTH[word] != true_means_target

    def names(self, column: str, separators: str = ";") -> list[str]:
        """Protein identifiers: each item's first word."""
        return [item.split()[0] for item in re.split(f"[{separators}]", self.get(column, "")) if item.strip()]

    def signed(self, name: str) -> float | None:
        """A voltage, for which writers put 0 when there is none."""
        return self.real(name) or None

    def first(self, *names: str) -> str:
        """The first of these columns that the table has, to pass to another method."""
        return next((name for name in names if name in self), names[0])

    def matching(self, pattern: str) -> list[tuple[str, str]]:
        """The names and texts of the filled cells whose columns have such a name."""
        return [(name, text) for name in _matching(tuple(self), pattern) if (text := self[name])]

    def scores(self, names: Iterable[str], *, may_be_text: bool = False) -> dict[str, float]:
        """A cell that holds no finite number is passed over, and counted unless the column may be one of text."""
        found = {}
        for name in names:
            try:
                value = self.numbers.real(self.get(name))
            except NotANumber:
                is_fault = not may_be_text or self[name].startswith("#")  # A spreadsheet's error.
                self.remarks[f"under {name!r} hold no number"] += is_fault
            else:
                if value is not None and math.isfinite(value):
                    found[name] = value
        return found


@lru_cache(maxsize=16)
def _matching(names: tuple[str, ...], pattern: str) -> list[str]:
    return [name for name in names if re.fullmatch(pattern, name)]


class _WatchedCells(Cells):
    """Notes which columns a reader asks for."""

    asked: set[str]

    def __getitem__(self, name: str) -> str:
        self.asked.add(name)
        return super().__getitem__(name)

    def get(self, name: str, default: Any = None) -> Any:
        self.asked.add(name)
        return super().get(name, default)


RowReader = Callable[[Cells], Found | None]


def read_table(
    path: Path,
    report: Report,
    needed: Iterable[str],
    read_row: RowReader,
    *,
    restated: str = "(?!)",
    remedy: str = "",
    last_is_list: bool = False,
) -> Iterator[Block]:
    """From a table that has the `needed` columns. `restated` and `remedy` are for `Report.account`."""
    wanted = sorted(needed)
    layout = find_layout(path, lambda names: set(wanted) <= set(names), f"the columns {', '.join(wanted)}")
    table = rows(path, layout, last_is_list=last_is_list, on_odd_row=report.odd_record)
    # Joined files repeat the header.
    body = (
        (line, row)
        for line, row in table
        if row[0].lower() != layout.names[0] or [cell.lower() for cell in row[:4]] != layout.names[:4]
    )
    return in_blocks(read_rows(path, report, layout, body, read_row, restated, remedy))


def read_rows(
    path: Path,
    report: Report,
    layout: Layout,
    body: Iterable[tuple[int, Sequence[str]]],
    read_row: RowReader,
    restated: str = "(?!)",
    remedy: str = "",
) -> Iterator[Found]:
    """Each row has its line and a cell for each name. Odd rows, unreadable scores and unread columns are reported."""
    numbers, remarks, asked = Numbers(layout.delimiter), Counter[str](), set[str]()
    empty = {at for at, name in enumerate(layout.names) if looks_like(name)}
    for count, (line, row) in enumerate(body):
        cells = (_WatchedCells if count < _ROWS_WATCHED else Cells)(zip(layout.names, row, strict=False))
        cells.numbers, cells.remarks, found = numbers, remarks, None
        if isinstance(cells, _WatchedCells):
            cells.asked = asked
        if empty:
            empty = {at for at in empty if row[at] in ("", "null")}
        with report.one_record(path, line):
            found = read_row(cells)
        if found:
            yield found
    unread = {name for name in layout.names if name and name not in asked}
    report.account(unread & {layout.names[at] for at in empty}, restated=".*")
    report.account(unread, restated, remedy)
    report.warnings += [f"{n:,} cells {remark}" for remark, n in sorted(remarks.items()) if n]


def index_in(native_id: str | None) -> int | None:
    return int(found[1]) if (found := _INDEX.fullmatch(native_id or "")) else None
