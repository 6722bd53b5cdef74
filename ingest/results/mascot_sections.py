"""A Mascot .dat file, regrouped by query.

The file gives all precursors, then all hits, then all titles and peaks. They meet in a temporary database on disk.
"""

import re
import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import groupby
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ingest.errors import UserError
from ingest.report import Report
from ingest.spectra import mgf_fields
from ingest.spectra.batches import Header, known
from ingest.spectra.native_ids import native_id_in_title
from ingest.text.streams import lines

PEAK_KEYS = ("IONS1", "IONS2", "IONS3")

_BOUNDARY = re.compile(r'boundary="?([^\s";]+)')
_SECTION = re.compile(r'Content-Type: application/x-Mascot; *name="?([a-z_]+)(\d{0,9})"?', re.IGNORECASE)
_OF_SUMMARY = re.compile(r"(q[a-z]+)(\d{1,9})")
_OF_HIT = re.compile(r"q(\d{1,9})_(p\d{1,9}(?:_\w+)?)")
_CHARGE = re.compile(r"(\d{1,2})([+-])")
_SETTINGS = ("parameters", "masses", "header")
_PASSED_OVER = re.compile(r"unimod|enzyme|taxonomy|index|\w*(?:proteins|mixture)")


class Query(NamedTuple):
    number: int
    line: int
    sections: dict[str, dict[str, tuple[int, str]]]  # The line and the value of each of its keys.

    def values(self, section: str) -> dict[str, str]:
        return {key: value for key, (_, value) in self.sections.get(section, {}).items()}

    def precursor(self, summary: str = "summary") -> tuple[float | None, int | None]:
        """The m/z and the charge. A precursor that was given as a neutral mass has neither."""
        if not (text := self.values(summary).get("qexp") or self.values("summary").get("qexp")):
            raise ValueError(f"query {self.number} has no precursor in the summary")
        mz, _, charge = text.partition(",")
        found = _CHARGE.fullmatch(charge.strip())
        return (known(float(mz)), int(found[2] + found[1])) if found else (None, None)

    def header(self) -> Header:
        """Queries are numbered by mass. `index`, which old versions lack, is the place in the peak list."""
        fields = {key: _unquoted(text) for key, text in self.values("query").items() if text and key not in PEAK_KEYS}
        index, mz = fields.get("INDEX"), self.precursor()[0]
        header = mgf_fields.header(int(index) if index else self.number - 1, fields | {"CHARGE": ""})
        if header is None or not 0 <= header.position < 2**31:
            raise ValueError(f"query {self.number} is no MS2 spectrum of the peak list")
        if not index and not native_id_in_title(header.title or ""):
            header = header._replace(native_id=f"query={self.number}")
        charges = {self.precursor(name)[1] for name in self.sections if name.endswith("summary")}
        return header._replace(precursor_mz=mz, charges=tuple(sorted(filter(None, charges))))


class Sections:
    def __init__(self, con: sqlite3.Connection, path: Path, report: Report, with_peaks: bool) -> None:
        self.settings: dict[str, dict[str, str]] = {name: {} for name in _SETTINGS}
        self.quantitation: list[str] = []
        self.names: set[str] = set()
        self._con = con
        con.execute("create table entries (query, line, section, key, value)")
        con.executemany("insert into entries values (?, ?, ?, ?, ?)", self._entries(path, report, with_peaks))
        con.execute("create index of_query on entries (query)")

    def queries(self) -> Iterator[Query]:
        """In the peak list's order, where the file keeps it."""
        order = self._con.execute(
            "select query from entries group by query order by max(iif(key = 'INDEX', cast(value as int), null)), query"
        )
        for (number,) in order:
            rows = self._con.execute("select * from entries where query = ? order by line", [number]).fetchall()
            sections: dict[str, dict[str, tuple[int, str]]] = defaultdict(dict)
            for section, own in groupby(rows, lambda row: row[2]):
                sections[section] |= {key: (line, value) for _, line, _, key, value in own}
            yield Query(number, next((row[1] for row in rows if row[2] == "query"), rows[0][1]), dict(sections))

    def _entries(self, path: Path, report: Report, with_peaks: bool) -> Iterator[tuple[int, int, str, str, str]]:
        boundary, section, number, line, is_whole = None, "", 0, 0, False
        for line, raw in lines(path):
            if not (text := raw.strip()):
                continue
            if not section and (found := _BOUNDARY.search(text)):
                boundary = f"--{found[1]}"
            elif text.startswith("--") and (not boundary or text.startswith(boundary)):
                is_whole = text.endswith("--")
            elif found := _SECTION.match(text):
                if is_whole or (found[1].lower() == "parameters" and section):
                    raise UserError(f"{path}, line {line}: a second search starts here. Give each a file of its own.")
                section, number = found[1].lower(), int(found[2] or 0)
                self.names.add(section)
            elif section == "quantitation":
                self.quantitation.append(text)
            elif not is_whole:
                key, _, value = text.partition("=")
                if section in _SETTINGS:
                    self.settings[section][key] = value.strip()
                elif section == "query":
                    if with_peaks or key.upper() not in PEAK_KEYS:
                        yield number, line, section, key.upper(), value
                elif section.endswith("summary") and (found := _OF_SUMMARY.fullmatch(key)):
                    yield int(found[2]), line, section, found[1], value
                elif section.endswith("peptides") and not with_peaks:
                    if not (found := _OF_HIT.fullmatch(key)):
                        report.odd_record(f"line {line}", f"{text[:60]!r} is no hit")
                    elif value != "-1":
                        yield int(found[1]), line, section, found[2], value
        if not is_whole:
            raise UserError(
                f"{path} is truncated: it ends at line {line}, before Mascot's closing boundary. Copy it again."
            )
        if not with_peaks:
            others = self.names - {*_SETTINGS, "query", "quantitation"}
            unread = (name for name in others if not name.endswith(("summary", "peptides")))
            report.account(f"section {name}" for name in unread if not _PASSED_OVER.fullmatch(name))


@contextmanager
def opened(path: Path, report: Report, *, with_peaks: bool) -> Iterator[Sections]:
    """With the peaks, or else with the hits."""
    try:
        with closing(sqlite3.connect("", check_same_thread=False)) as con:
            yield Sections(con, path, report, with_peaks)
    except sqlite3.OperationalError as error:
        raise UserError(f"{path} cannot be sorted by query: {error}. Free some space, or set TMPDIR.") from error


def _unquoted(text: str) -> str:
    try:
        return unquote(text, errors="strict").strip()
    except UnicodeDecodeError:
        return unquote(text, "cp1252").strip()
