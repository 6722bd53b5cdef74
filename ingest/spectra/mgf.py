"""Mascot generic format: peak lists between BEGIN IONS and END IONS, with KEY=value lines."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.report import Report
from ingest.spectra.batches import Batcher, Header, Peaks, check_peak_count
from ingest.spectra.mgf_fields import FILE_LEVEL_KEYS, KEYS, header
from ingest.spectra.peaklists import Section, sections

_COMMENT_MARKS = "#;!/"
_MARKER = re.compile(r"(BEGIN|END)\s+IONS[\s;,]*", re.IGNORECASE)
_MARKERS = {"BEGIN IONS": "BEGIN", "END IONS": "END"}
_END_OF_FILE_MARK = "\x1a"


@dataclass(slots=True)
class Record:
    """The parameters of one spectrum. Keys are in upper case, and empty values are left out."""

    line: int  # Of its BEGIN IONS.
    fields: dict[str, str]  # With the file-level parameters that it does not override.


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """The usable MS2 spectra, in schema SPECTRA."""
    batcher = Batcher(path, report)
    position, keys = 0, set[str]()
    for group, peaks in records(path, report):
        headers: list[Header | None] = []
        for record in group:
            try:
                headers.append(header(position, record.fields))
            except ValueError as error:
                report.odd_record(f"line {record.line}", f"in the spectrum that starts here, {error}")
                headers.append(None)
            keys.update(record.fields)
            position += 1
        if batch := batcher.batch(headers, peaks):
            yield batch
    report.account(keys - KEYS)
    batcher.finish()


def records(path: Path, report: Report) -> Iterator[tuple[list[Record], Peaks]]:
    """Groups of spectra as the file has them: parameters as text, and peaks not yet cleaned."""
    parser = _Parser(path)
    mz = intensity = np.empty(0)
    start = 0  # The number of peaks already yielded.
    for section in sections(path):
        group, ends = parser.feed(section)
        mz, intensity = np.concatenate([mz, section.mz]), np.concatenate([intensity, section.intensity])
        if group:
            offsets = np.array([start, *ends]) - start
            count = offsets[-1]
            yield group, Peaks(offsets, mz[:count], intensity[:count])
            mz, intensity, start = mz[count:], intensity[count:], ends[-1]
    if parser.current:
        raise UserError(
            f"{path}, line {parser.current.line}: the spectrum that starts here has no END IONS, "
            "so the file is truncated. Copy or export it again."
        )
    if parser.further_precursors:
        report.warnings.append(
            f"{parser.further_precursors:,} further PEPMASS lines were ignored: a spectrum keeps its first"
        )


class _Parser:
    """Follows the lines that are not peaks, from one section to the next."""

    def __init__(self, path: Path) -> None:
        self.current: Record | None = None
        self.further_precursors = 0
        self._path = path
        self._defaults: dict[str, str] = {}
        self._peaks_read = 0
        self._peaks_closed = 0  # Those of the spectra that have ended.
        self._last_line = 0  # Of the latest line outside a spectrum, or END IONS.
        self._has_begun = False

    def feed(self, section: Section) -> tuple[list[Record], list[int]]:
        """The spectra that end in this section, and where each one's peaks end among the file's."""
        group, ends = [], []
        for text, line, peaks in zip(section.lines, section.line_numbers, section.peaks_before, strict=True):
            if self.current is None:
                if peaks != self._peaks_closed:
                    raise self._stray_peak()
                self._last_line = line
                if text:
                    self._read_outside(text, line)
            elif "=" in text:
                key, _, value = text.partition("=")
                key, value, fields = key.rstrip().upper(), value.strip(), self.current.fields
                if key in fields:
                    self._check_repeat(key, line, peaks)
                elif value:
                    fields[key] = value
            elif (marker := _marker(text)) == "END":
                self._check_size(self.current, peaks)
                if self._defaults:
                    self.current.fields = self._defaults | self.current.fields
                group.append(self.current)
                ends.append(peaks)
                self.current, self._peaks_closed, self._last_line = None, peaks, line
            elif marker:
                raise self._unended(line, "BEGIN IONS")
            elif not _is_ignorable(text):
                raise _refusal(self._path, line, f"{text[:80]!r} is neither a peak nor a KEY=value line")
        self._peaks_read += len(section.mz)
        if self.current:
            self._check_size(self.current, self._peaks_read)
        elif self._peaks_read != self._peaks_closed:
            raise self._stray_peak()
        return group, ends

    def _read_outside(self, text: str, line: int) -> None:
        if (marker := _marker(text)) == "BEGIN":
            self.current, self._has_begun = Record(line, {}), True
        elif marker:
            raise _refusal(self._path, line, "END IONS has no BEGIN IONS before it")
        elif "=" in text:
            key, _, value = text.partition("=")
            if (key := key.strip().upper()) in FILE_LEVEL_KEYS:
                self._defaults.pop(key, None)
                if value.strip():
                    self._defaults[key] = value.strip()
        elif self._has_begun and not _is_ignorable(text):  # Above the first spectrum it is a heading.
            raise _refusal(self._path, line, f"{text[:80]!r} stands where BEGIN IONS is expected")

    def _stray_peak(self) -> UserError:
        return _refusal(self._path, self._last_line + 1, "a peak has no BEGIN IONS before it")

    def _check_size(self, record: Record, peaks: int) -> None:
        try:
            check_peak_count(peaks - self._peaks_closed)
        except ValueError as error:
            raise _refusal(self._path, record.line, str(error)) from None

    def _check_repeat(self, key: str, line: int, peaks: int) -> None:
        """A chimeric spectrum lists several precursors, but one after the peaks starts another spectrum."""
        if key in ("PEPMASS", "TITLE") and peaks > self._peaks_closed:
            raise self._unended(line, f"a second {key}")
        self.further_precursors += key == "PEPMASS"

    def _unended(self, line: int, found: str) -> UserError:
        return _refusal(self._path, line, f"{found} comes before the END IONS of the spectrum above")


def _marker(text: str) -> str | None:
    """BEGIN or END, if the line is one of them."""
    if text in _MARKERS:
        return _MARKERS[text]
    found = _MARKER.fullmatch(text)
    return found[1].upper() if found else None


def _is_ignorable(text: str) -> bool:
    return not text.strip().strip("," + _END_OF_FILE_MARK) or text[0] in _COMMENT_MARKS


def _refusal(path: Path, line: int, cause: str) -> UserError:
    return UserError(f"{path}, line {line}: {cause}. Mend the file, or export it again.")
