"""The isolation windows at the start of a run, found without decoding a peak, and whether they are DIA's."""

import mmap
import re
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ingest.errors import UserError
from ingest.limits import MAX_RECORD_BYTES
from ingest.spectra import mzml_terms as ms
from ingest.spectra.batches import known
from ingest.spectra.thermo_scans import first_events
from ingest.text.xmlstream import document_chunks

_CHUNK_BYTES = 2**16
_MOST_SCANS, _MOST_MS1_IN_A_ROW, _GLIMPSE = 5_000, 12, 12
_FEWEST_WINDOWS, _FEWEST_CENTRES, _TILED_SHARE = 4, 8, 0.75
_WIDEST_TARGETED_TH, _WIDEST_DDA_PASEF_TH, _ALL_IONS_TH = 3.0, 4.5, 50.0
_SMALLEST_STEP_TH, _LARGEST_STEP_TH = 0.45, 150.0

_PARAM = re.compile(r"accession=.(MS:1000(?:511|827|828|829|744|040|041|016))([^>]*)")
_VALUE = re.compile(r"""\svalue=["']([^"']*)""")
_PASEF = re.compile(r"frame=\d|MS:1002815|MS:1003006|MS:1003008|inverse reduced ion mobility|ion mobility lower limit")
_PRECURSOR = re.compile(r"precursorMz\b([^<>]*)>([^<]+)</")


class Scan(NamedTuple):
    level: int
    centres: tuple[float, ...]  # Several, if it is multiplexed.
    width: float  # 0 if the file is silent.
    is_chosen: bool = False  # Whether it has the marks of a precursor picked from a survey scan.
    has_time: bool = True
    is_pasef: bool = False


def first_windows(format_name: str, path: Path) -> list[Scan]:
    """The MS2 scans of a DIA run's first two cycles, or none for any other run.

    A damaged file is judged by what precedes the damage, and left for its reader to refuse.
    """
    scans: list[Scan] = []
    centres: set[float] = set()
    n_ms1 = 0
    with suppress(UserError, OSError, ValueError, struct.error):
        for scan in islice(_SCANS[format_name](path), _MOST_SCANS) if format_name in _SCANS else ():
            if scan.level != 2 or not scan.centres:
                # A PASEF frame may be written as a spectrum for each step of mobility.
                if (n_ms1 := n_ms1 + (not scan.is_pasef)) > _MOST_MS1_IN_A_ROW:
                    break
                continue
            if scan.is_pasef:
                return [scan] if scan.width > _WIDEST_DDA_PASEF_TH else []
            n_ms1 = 0
            scans.append(scan)
            centres.update(round(centre, 2) for centre in scan.centres)
            if len(scans) == _GLIMPSE and not _may_be_dia(scans):
                return []
            if len(scans) >= 2 * max(len(centres), _GLIMPSE):
                break
    return scans if _is_tiled(scans) else []


def _may_be_dia(scans: list[Scan]) -> bool:
    """DDA jumps about. DIA sweeps or, if its order is shuffled, has windows too wide for one precursor."""
    steps = np.diff([scan.centres[0] for scan in scans])
    is_near = np.abs(steps) < _LARGEST_STEP_TH
    if max(np.mean(is_near & (steps > 0)), np.mean(is_near & (steps < 0))) > 0.7:
        return True
    return all(
        scan.width >= _ALL_IONS_TH or len(scan.centres) > 1 or (scan.width > _WIDEST_TARGETED_TH and not scan.is_chosen)
        for scan in scans
    )


def _is_tiled(scans: list[Scan]) -> bool:
    """Whether the windows come round again and, unlike PRM's, leave no gaps."""
    if not scans:
        return False
    windows = np.array([(round(centre, 2), scan.width) for scan in scans for centre in scan.centres])
    centres, first, counts = np.unique(windows[:, 0], return_index=True, return_counts=True)
    steps, widths = np.diff(centres), windows[first, 1]
    if np.mean(counts > 1) < 0.5:
        return False
    if widths.min() >= _ALL_IONS_TH:
        return True
    if not widths.all():  # Only the evenness of the steps can tell.
        is_even = np.abs(np.diff(steps)) < 0.35 * steps[1:]
        return len(centres) >= _FEWEST_CENTRES and bool(
            np.mean(is_even & (steps[1:] > _SMALLEST_STEP_TH)) >= _TILED_SHARE
        )
    is_joined = (steps > _SMALLEST_STEP_TH) & (steps < 1.1 * (widths[1:] + widths[:-1]) / 2)
    return len(centres) >= _FEWEST_WINDOWS and bool(np.mean(is_joined) >= _TILED_SHARE)


def _descriptions(path: Path, record: bytes, peaks: bytes) -> Iterator[str]:
    """Each record's markup, up to its peaks."""
    opening = re.compile(rb"<(?:\w+:)?%b\s" % record)
    closing = re.compile(rb"<(?:\w+:)?%b\b|</(?:\w+:)?%b>" % (peaks, record))
    pending = b""
    for chunk in document_chunks(path, _CHUNK_BYTES):
        pending, at = pending + chunk, 0
        while (start := opening.search(pending, at)) and (end := closing.search(pending, start.end())):
            yield pending[start.start() : (at := end.start())].decode(errors="replace")
        pending = pending[start.start() if start else max(at, len(pending) - 64) :]
        if len(pending) > MAX_RECORD_BYTES:
            return


def _number(text: str) -> float:
    return known(float(text.strip().replace(",", ".") or 0)) or 0.0


def _attribute(text: str, name: str) -> str:
    return found[1] if (found := re.search(rf"""{name}\s*=\s*["']([^"']*)""", text)) else ""


def _distinct(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(dict.fromkeys(filter(None, values)))


def _mzml(path: Path) -> Iterator[Scan]:
    for text in _descriptions(path, b"spectrum", b"binaryDataArrayList"):
        terms: dict[str, list[float]] = {}
        for term in _PARAM.finditer(text):
            value = _VALUE.search(text, text.rfind("<", 0, term.start()), term.end())
            terms.setdefault(term[1], []).append(_number(value[1]) if value else 0.0)
        ions = terms.get(ms.PRECURSOR_MZ[0]) or terms.get(ms.PRECURSOR_MZ[1], [])
        centres = _distinct(terms.get(ms.ISOLATION_TARGET, ())) or _distinct(ions)
        yield Scan(
            int(terms.get(ms.MS_LEVEL, [2 if centres else 1])[0]),
            centres,
            sum(terms.get(offset, [0.0])[0] for offset in ms.ISOLATION_OFFSETS),
            any(terms.get(ms.CHARGE, ())),
            any(terms.get(ms.START_TIME, ())),
            bool(_PASEF.search(text)),
        )


def _mzxml(path: Path) -> Iterator[Scan]:
    for text in _descriptions(path, b"scan", b"peaks"):
        yield Scan(
            int(_number(_attribute(text, "msLevel"))),
            _distinct(_number(mz) for _, mz in _PRECURSOR.findall(text)),
            _number(_attribute(text, "windowWideness")),
            bool(_number(_attribute(text, "precursorCharge"))),
            bool(re.search("[1-9]", _attribute(text, "retentionTime"))),
        )


def _thermo(path: Path) -> Iterator[Scan]:
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for event in first_events(data):
            reactions = [] if event.is_dependent else event.reactions
            width = (known(reactions[0].width) or 0.0) if reactions else 0.0
            yield Scan(event.level, _distinct(known(each.mz) or 0.0 for each in reactions), width)


_SCANS = {"mzML": _mzml, "mzXML": _mzxml, "Thermo raw": _thermo}
