"""A user's table about proteins: known concentrations, sites, or a plain list of accessions."""

import math
import re
from pathlib import Path

import pyarrow as pa

from ingest.annotations.accessions import accession
from ingest.errors import UserError
from ingest.text.streams import lines
from ingest.text.tables import Layout, find_layout, rows

SCHEMA = pa.schema(
    [
        ("accession", pa.string()),
        ("position", pa.int32()),
        ("label", pa.string()),
        ("ng_per_ml", pa.float64()),
        ("nanomolar", pa.float64()),
    ]
)

_ACCESSION, _POSITION, _LABEL = (
    ("accession", "protein", "entry"),
    ("position", "site"),
    ("label", "type", "modification"),
)
_UNITS = {
    **{f"{prefix}g/ml": ("ng_per_ml", factor) for prefix, factor in (("p", 1e-3), ("n", 1), ("u", 1e3), ("m", 1e6))},
    **{f"{prefix}g/l": ("ng_per_ml", factor) for prefix, factor in (("n", 1e-3), ("u", 1), ("m", 1e3), ("", 1e6))},
    **{f"{prefix}m": ("nanomolar", factor) for prefix, factor in (("f", 1e-6), ("p", 1e-3), ("n", 1), ("u", 1e3))},
}


def read(path: Path) -> tuple[str, pa.Table]:
    """The kind of table, which its columns tell, and its rows."""
    try:
        layout = find_layout(path, lambda names: bool(set(names) & set(_ACCESSION)), "a column named accession")
    except UserError:
        if any(len(re.split(r"[\s,;]+", line.strip())) > 1 for _, line in lines(path)):
            raise
        layout = Layout(["accession"], "\t", 0)
    columns = {
        names[0]: next((layout.names.index(n) for n in names if n in layout.names), None)
        for names in (_ACCESSION, _POSITION, _LABEL)
    }
    measured = next(
        ((at, _unit(path, name)) for at, name in enumerate(layout.names) if re.match("conc|ng.per.ml", name)), None
    )
    found = []
    for number, cells in rows(path, layout):
        row: dict[str, object] = {name: cells[at] for name, at in columns.items() if at is not None}
        try:
            if not row["accession"]:
                raise ValueError("the accession is missing")
            row["accession"] = accession(str(row["accession"]))
            if "position" in row:
                row["position"] = _position(str(row["position"]))
            if measured:
                at, (name, factor) = measured
                row[name] = _positive(cells[at]) * factor
        except ValueError as error:
            raise UserError(f"{path}, line {number}: {error}. Mend or delete the row.") from None
        found.append(row)
    if not found:
        raise UserError(f"{path} has no rows.")
    kind = "concentrations" if measured else "accessions" if columns["position"] is None else "sites"
    return kind, pa.Table.from_pylist(found, SCHEMA)


def _unit(path: Path, name: str) -> tuple[str, float]:
    unit = re.sub(r"^conc\w*?(?=$|[\W_])|[\s()\[\]]", "", name).strip("_.,")
    unit = re.sub("[µμ]", "u", re.sub("_?per_?|_", "/", unit))
    if unit and unit not in _UNITS:
        raise UserError(f"{path}: the unit of the column {name!r} is not one of {', '.join(_UNITS)}.")
    return _UNITS[unit or "ng/ml"]


def _position(text: str) -> int:
    if not (found := re.fullmatch(r"[A-Za-z]?([1-9]\d{0,6})(?:\.0)?", text)):
        raise ValueError(f"{text!r} is not a position, such as 15 or S15")
    return int(found[1])


def _positive(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"the comma in {text!r} could mark decimals or thousands")
    if (
        not re.fullmatch(r"(\d+[.,]?\d*|\.\d+)([eE][+-]?\d+)?", text)
        or not 0 < (value := float(text.replace(",", "."))) < math.inf
    ):
        raise ValueError(f"{text!r} is not a concentration above 0")
    return value
