"""SDRF-Proteomics sample sheets: what each run's sample was."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.report import Report
from ingest.schemas import SAMPLES
from ingest.text.tables import find_layout, rows

_BRACKETED = re.compile(r"(?:characteristics|comment|factor value) ?\[ ?(.*?) ?\]")
_TERM_NAME = re.compile(r"(?:^|;)\s*NT=([^;]*)", re.IGNORECASE)
_UNKNOWN = ("", "not available", "not applicable")
_SYNONYMS = {"organism part": "tissue"}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema SAMPLES. A run has several values of a key when it holds several labelled samples."""
    layout = find_layout(path, lambda names: "data file" in map(_key, names), "the column comment[data file]")
    keys = [_key(name) for name in layout.names]
    facts = set()
    for _, cells in rows(path, layout):
        data_file = cells[keys.index("data file")]
        if data_file.lower() in _UNKNOWN:
            report.left_out["no data file"] += 1
            continue
        for key, cell in zip(keys, cells, strict=True):
            value = term[1].strip() if (term := _TERM_NAME.search(cell)) else cell
            if key and value.lower() not in _UNKNOWN:
                facts |= {(run_name(data_file), name, value) for name in (key, _SYNONYMS.get(key, key))}
    if not facts:
        raise UserError(f"{path} describes no run: no row has a comment[data file].")
    yield pa.RecordBatch.from_arrays([pa.array(column) for column in zip(*sorted(facts), strict=True)], schema=SAMPLES)


def _key(name: str) -> str:
    return found[1] if (found := _BRACKETED.fullmatch(name)) else name
