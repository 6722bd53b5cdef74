"""What the readers of tabular results share: a row's cells by name, and the walk through the rows."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import pyarrow as pa

from ingest.errors import located
from ingest.results.hit_rows import HitRow, QueryRow, hit_batches
from ingest.schemas import Report
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.tables import NotANumber, Numbers, find_layout, rows

_INDEX = re.compile(r"index=(\d{1,9})")
_TRUTH = dict.fromkeys(("1", "+", "true", "t", "yes", "y", "wahr", "vrai", "x"), True)
_TRUTH |= dict.fromkeys(("0", "", "-1", "-", "false", "f", "no", "n", "null", "falsch", "faux"), False)


class Cells(dict[str, str]):
    """One row, by its header's names in lower case."""

    numbers: Numbers

    def real(self, name: str) -> float | None:
        return self.numbers.real(self.get(name))

    def whole(self, name: str) -> int | None:
        return self.numbers.whole(self.get(name))

    def positive(self, name: str, times: float = 1.0) -> float | None:
        return value * times if (value := known(self.real(name))) else None

    def scan(self, name: str) -> int | None:
        return scan_number(str(self.whole(name) or 0))

    def flag(self, name: str, *, true_means_target: bool = False) -> bool | None:
        """Whether the cell marks a decoy; None if there is no such column."""
        if (text := self.get(name)) is None:
            return None
        if text.lower() in ("decoy", "target", "target+decoy"):
            return text.lower() == "decoy"
        if text.lower() not in _TRUTH or (text == "-1" and not true_means_target):
            raise ValueError(f"{text[:60]!r} under {name} says neither target nor decoy")
        return _TRUTH[text.lower()] != true_means_target

    def names(self, column: str, separators: str = ";") -> list[str]:
        """Protein identifiers: each item's first word."""
        return [item.split()[0] for item in re.split(f"[{separators}]", self.get(column, "")) if item.strip()]

    def scores(self, names: Iterable[str]) -> dict[str, float]:
        return {name: value for name in names if (value := self.real(name)) is not None}

    def numeric(self, names: Iterable[str]) -> dict[str, float]:
        """As `scores`, for columns that may hold text."""
        found: dict[str, float] = {}
        for name in names:
            with suppress(NotANumber):
                found |= self.scores([name])
        return found


RowReader = Callable[[Cells], tuple[QueryRow, HitRow] | None]


def read_table(
    path: Path, report: Report, needed: Iterable[str], read_row: RowReader, *, last_is_list: bool = False
) -> Iterator[pa.RecordBatch]:
    """In schema PSMS, from a table that has the `needed` columns."""
    wanted = sorted(needed)
    layout = find_layout(path, lambda names: set(wanted) <= set(names), f"the columns {', '.join(wanted)}")
    numbers = Numbers(layout.delimiter)

    def found() -> Iterator[tuple[int, QueryRow, HitRow]]:
        for line, row in rows(path, layout, last_is_list=last_is_list):
            if [cell.lower() for cell in row[:4]] != layout.names[:4]:  # Joined files repeat the header.
                cells = Cells(zip(layout.names, row, strict=True))
                cells.numbers = numbers
                with located(path, line):
                    read = read_row(cells)
                if read:
                    yield line, *read

    return hit_batches(path, report, found())


def index_in(native_id: str | None) -> int | None:
    return int(found[1]) if (found := _INDEX.fullmatch(native_id or "")) else None
