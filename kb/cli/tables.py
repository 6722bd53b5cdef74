"""Rows on stdout: aligned for people, or as CSV, TSV or JSON for programs."""

import csv
import json
import math
import sys
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from kb.cli.layout import Column, table_lines
from kb.cli.terminal import width_of
from kb.formulas import inert

if TYPE_CHECKING:
    import pandas as pd

LIST_ITEMS_SHOWN = 6
Rows = Iterable[Sequence[Any]]


class Number(str):
    """Text that aligns as a number does."""


def count(value: int) -> Number:
    return Number(f"{value:,}")


def percent(share: float | None) -> Number:
    return Number("" if share is None or math.isnan(share) else f"{share:.2%}")


def print_frame(frame: "pd.DataFrame", style: str = "table") -> None:
    plain = frame.astype(object).where(frame.notna(), None)
    print_rows(list(frame.columns), plain.itertuples(index=False, name=None), style)


def print_rows(names: Sequence[str], rows: Rows, style: str = "table") -> None:
    if style == "table":
        _print_table(names, rows)
    elif style == "json":
        _print_json(names, rows)
    else:
        _print_delimited(names, rows, {"csv": ",", "tsv": "\t"}[style])


def _print_table(names: Sequence[str], rows: Rows) -> None:
    rows, width, columns = list(rows), width_of(sys.stdout), []
    for index, name in enumerate(names):
        values = [row[index] for row in rows]
        cells = ["" if value is None else _shown(_plain(value), width is not None) for value in values]
        columns.append(Column(_shown(name), cells, any(map(_is_number, values))))
    for line in table_lines(columns, width):
        print(line)


def _print_delimited(names: Sequence[str], rows: Rows, delimiter: str) -> None:
    writer = csv.writer(sys.stdout, delimiter=delimiter, lineterminator="\n")
    writer.writerow(map(inert, names))
    for row in rows:
        cells = map(_plain, row)
        writer.writerow([json.dumps(cell) if isinstance(cell, list | dict | bool) else inert(cell) for cell in cells])


def _print_json(names: Sequence[str], rows: Rows) -> None:
    keys = [f"{name}_{names[:i].count(name)}" if name in names[:i] else name for i, name in enumerate(names)]
    separator = "\n"
    print("[", end="")
    for row in rows:
        print(separator + json.dumps(dict(zip(keys, map(_plain, row), strict=True))), end="")
        separator = ",\n"
    print("\n]")


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float | Decimal | Number) and not isinstance(value, bool)


def _plain(value: Any) -> Any:
    """A value in JSON's types."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float | Decimal):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return value if value is None or isinstance(value, int | str) else str(value)


def _shown(value: Any, is_on_screen: bool = False) -> str:
    if isinstance(value, float):
        return f"{value:.8g}" if abs(value) >= 100 else f"{value:.5g}"
    if is_on_screen and isinstance(value, list) and len(value) > LIST_ITEMS_SHOWN and isinstance(value[0], float):
        return f"[{value[0]:.6g}, ... {len(value)} in all]"
    if isinstance(value, list | dict):
        items = [f"{k}={_shown(v)}" for k, v in value.items()] if isinstance(value, dict) else list(map(_shown, value))
        more = f", ... {len(items)} in all" if len(items) > LIST_ITEMS_SHOWN else ""
        return f"[{', '.join(items[:LIST_ITEMS_SHOWN])}{more}]"
    text = value if isinstance(value, str) else json.dumps(value)
    return text if text.isprintable() else repr(text)[1:-1]
