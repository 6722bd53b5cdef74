"""What mzIdentML's parameters say of a spectrum. Most writers put them on the result, and some on its hits."""

import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.spectra import mzml_terms as ms
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.xmlcolumns import Markup

_COLUMNS = {
    ms.TITLE: "title",
    **dict.fromkeys(("MS:1001115", "MS:1000797", "MS:1003057"), "scan"),
    **dict.fromkeys((ms.START_TIME, "MS:1000894", "MS:1001114"), "rt_seconds"),
    **dict.fromkeys(ms.ION_MOBILITY, "ion_mobility"),
    ms.FAIMS_VOLTAGE: "faims_cv",
}
_DIGITS, _NUMBER = re.compile(r"\d+"), re.compile(r"-?\d+(?:\.\d*)?(?:[eE][+-]?\d+)?")


def describe(
    markup: Markup, results: np.ndarray, items: np.ndarray, owners: np.ndarray, unread: set[str]
) -> dict[str, Any]:
    """Columns of `Queries`. The names of the results' other parameters are added to `unread`."""
    columns: dict[str, list[Any]] = {name: [None] * len(results) for name in (*_COLUMNS.values(), "ion_mobility_unit")}
    of_items, item_rows = markup.within(items, "cvParam")
    is_known = pc.is_in(markup.columns(of_items, "accession")[0], pa.array(list(_COLUMNS))).to_numpy(False)
    own = markup.within(results, "cvParam", "userParam")
    for tags, rows in ((of_items[is_known], owners[item_rows[is_known]]), own):
        values = markup.values(tags, "accession", "name", "value", "unitAccession", "unitName")
        for row, accession, name, value, unit, unit_name in zip(rows.tolist(), *values, strict=True):
            column = _COLUMNS.get(accession)
            if column is None:
                unread.add(name or accession or "a nameless parameter")
            elif column == "title":
                columns[column][row] = value or None
            elif column == "scan":
                columns[column][row] = (digits := _DIGITS.match(value or "")) and scan_number(digits[0])
            elif not _NUMBER.fullmatch(value or ""):
                unread.update([name or accession] * bool(value))
            elif column == "rt_seconds":
                columns[column][row] = known(float(value) * ms.SECONDS_IN_UNIT.get(unit or unit_name, 1))
            elif column == "ion_mobility":
                columns[column][row], columns["ion_mobility_unit"][row] = (
                    known(float(value)),
                    ms.ION_MOBILITY[accession],
                )
            else:
                columns[column][row] = float(value) or None
    return columns
