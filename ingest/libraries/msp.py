"""NIST's msp and SpectraST's sptxt: a name, more header lines, a count of peaks, and the peaks."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from statistics import median

from ingest.errors import UserError
from ingest.libraries.entries import NO_PEPTIDE, Entry, Group
from ingest.libraries.msp_peptides import peptide
from ingest.report import Report
from ingest.spectra.batches import Floats, in_groups, known
from ingest.spectra.peaklists import records
from ingest.text.streams import blocks

_START = re.compile(r"(?i)name.{0,3}:")
_NAME = re.compile(r"(?:[A-Z-]\.(?=[A-Zn]))?(.+?)(?:\.[A-Z-])?/(\d{1,3})(?!\d)")
_PAIR = re.compile(r' ([\w/]+)=(?:"([^"]*)"|(\S*))')
_FRAGMENTATION = re.compile(r"\((HCD|CID|ETD|EThcD|ETciD|ECD|UVPD)[\w-]*\)")
_TIME = re.compile(r"(-?\d+(?:\.\d+)?(?:e[+-]?\d+)?) ?(min\w*|s|sec\w*)?", re.IGNORECASE)
_BARE_RT = re.compile(rb"(?im)(?: rt=|^rt: *)(-?\d+(?:\.\d+)?)(?=\s|$)")
_SECONDS: dict[str | None, int] = {"seconds": 1, "minutes": 60}
_MOST_MINUTES = 600
_READ = {
    *("name", "fullname", "comment", "comments", "numpeaks", "precursormz", "mods", "parent", "protein", "nreps"),
    *("remark", "retentiontime", "rtinseconds", "rt", "proforma", "usi", "inst", "frag", "irt", "ionmobility"),
    *("ionmobilityunit", "mw"),
}
_RESTATED = r"Mz_(diff|exact|av)|ModString|Parent_.*|Orig(Peptide|Mods).*|.*MassDiff|AvePrecursorMz|Theo_mz_diff"


def read(path: Path, report: Report) -> Iterator[Group]:
    """The file's own peak annotations are not read."""
    return in_groups(_entries(path, report))


def _entries(path: Path, report: Report) -> Iterator[tuple[Entry, Floats, Floats]]:
    """A wrong count of peaks shows a file that was cut short, or else one whose peaks a program has filtered."""
    n_miscounted, fault, keys, rt_unit = 0, None, set[str](), None
    for number, record in enumerate(records(path, _START.match)):
        if not number:
            if len(record.mz):
                raise UserError(f"{path}: there are peaks before the first Name. Export the file again.")
            continue
        fields = _fields(record.texts)
        keys.update(fields)
        announced, fault = fields.get("numpeaks", "no number of").rstrip(",;"), None
        is_damaged = False
        if announced != str(len(record.mz)):
            fault = f"the entry announces {announced} peaks and has {len(record.mz)} lines of them"
            is_damaged = not announced.isdecimal() or len(announced) > 9 or int(announced) < len(record.mz)
            n_miscounted += not is_damaged
        with report.one_record(path, record.line):
            if is_damaged:
                raise ValueError(fault)
            if "rt" in fields and rt_unit is None:
                rt_unit = _unit_of_rt(path)
            yield _entry(fields, rt_unit), record.mz, record.intensity
    if fault and n_miscounted <= 1:
        raise UserError(f"{path}, line {record.line}: {fault}. The file is cut short; copy or export it again.")
    if n_miscounted:
        report.warnings.append(f"{n_miscounted:,} entries have fewer peaks than they announce")
    if rt_unit:
        report.decisions.append(f"an RT with no unit is in {rt_unit}, to judge by the file's range")
    report.account(keys - _READ, _RESTATED)


def _fields(texts: list[str]) -> dict[str, str]:
    """The header's lines and the comment's pairs, with their keys in lower case."""
    fields = {}
    for text in texts:
        key, _, value = text.partition(":")
        if value:
            fields[_key(key)] = value.strip()
    comment = fields.get("comment") or fields.get("comments", "")
    pairs = {key.lower(): quoted or plain for key, quoted, plain in _PAIR.findall(f" {comment}")}
    if "%" in comment:
        pairs = {key: value.replace("%3D", "=").replace("%22", '"') for key, value in pairs.items()}
    return pairs | fields


@lru_cache(maxsize=256)
def _key(text: str) -> str:
    return text.lower().replace(" ", "")


def _entry(fields: dict[str, str], rt_unit: str | None) -> Entry:
    name = _NAME.match(fields.get("name", ""))
    kind = _FRAGMENTATION.search(fields.get("fullname") or f"({fields.get('frag')})")
    charge, time = int(name[2]) if name else 0, _TIME.fullmatch(fields.get("rt", ""))
    mz = _decimal(fields.get("precursormz") or fields.get("parent")) or _decimal(_weight(fields)) / max(charge, 1)
    rt, unit = (
        (float(time[1]), {"m": "minutes", "s": "seconds"}.get((time[2] or "")[:1].lower(), rt_unit))
        if time
        else (0.0, None)
    )
    irt = fields.get("irt", "").split(",")[0]
    return Entry(
        peptide(name[1], fields.get("mods"), fields.get("proforma")) if name else NO_PEPTIDE,
        charge,
        known(mz),
        fields.get("protein", ""),
        fields.get("remark", "").upper().startswith("DECOY"),
        int(fields.get("nreps", "1").partition("/")[0] or 1),
        _seconds(fields) or known(rt * _SECONDS.get(unit, 0)),
        kind[1] if kind else "CID" if fields.get("inst") == "it" else None,
        fields.get("usi"),
        float(irt) if irt else rt if unit == "iRT" else None,
        known(float(fields.get("ionmobility") or 0)),
        fields.get("ionmobilityunit"),
    )


def _decimal(text: str | None) -> float:
    return float(text.replace(",", ".")) if text else 0.0


def _seconds(fields: dict[str, str]) -> float | None:
    """SpectraST gives a median, a maximum and a minimum, in an order that has changed."""
    if times := fields.get("retentiontime") or fields.get("rtinseconds"):
        return known(median(map(float, times.split(","))) if "," in times else float(times))
    return None


def _weight(fields: dict[str, str]) -> str | None:
    return next(iter(re.findall(r"^\d+(?:[.,]\d+)?", fields.get("mw", ""))), None)


def _unit_of_rt(path: Path) -> str:
    """MetaMorpheus writes minutes, and others seconds or an iRT."""
    times = [float(time) for block in blocks(path) for time in _BARE_RT.findall(block.data)]
    return "iRT" if min(times, default=0) < -1 else "seconds" if max(times, default=0) > _MOST_MINUTES else "minutes"
