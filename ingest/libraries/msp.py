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

_START = re.compile(r"(?i)name.{0,3}:")
_NAME = re.compile(r"(?:[A-Z-]\.(?=[A-Zn]))?(.+?)(?:\.[A-Z-])?/(\d{1,3})(?!\d)")
_PAIR = re.compile(r' ([\w/]+)=(?:"([^"]*)"|(\S*))')
_FRAGMENTATION = re.compile(r"\((HCD|CID|ETD|EThcD|ETciD|ECD|UVPD)[\w-]*\)")
_READ = {
    *("name", "fullname", "comment", "comments", "numpeaks", "precursormz", "mods", "parent", "protein", "nreps"),
    *("remark", "retentiontime", "rtinseconds", "rt", "proforma", "usi", "inst", "frag", "irt", "ionmobility"),
}
_RESTATED = r"mw|Mz_(diff|exact|av)|ModString|Parent_.*|Orig(Peptide|Mods).*|.*MassDiff|AvePrecursorMz|Theo_mz_diff"


def read(path: Path, report: Report) -> Iterator[Group]:
    """The file's own peak annotations are not read."""
    return in_groups(_entries(path, report))


def _entries(path: Path, report: Report) -> Iterator[tuple[Entry, Floats, Floats]]:
    """A wrong count of peaks shows a file that was cut short, or else one whose peaks a program has filtered."""
    n_miscounted, fault, keys = 0, None, set[str]()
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
            yield _entry(fields), record.mz, record.intensity
    if fault and n_miscounted <= 1:
        raise UserError(f"{path}, line {record.line}: {fault}. The file is cut short; copy or export it again.")
    if n_miscounted:
        report.warnings.append(f"{n_miscounted:,} entries have fewer peaks than they announce")
    if "rt" in keys:
        report.decisions.append("RT is in minutes, as MetaMorpheus writes it")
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


def _entry(fields: dict[str, str]) -> Entry:
    name = _NAME.match(fields.get("name", ""))
    kind = _FRAGMENTATION.search(fields.get("fullname") or f"({fields.get('frag')})")
    return Entry(
        peptide(name[1], fields.get("mods"), fields.get("proforma")) if name else NO_PEPTIDE,
        int(name[2]) if name else 0,
        known(float((fields.get("precursormz") or fields.get("parent") or "0").replace(",", "."))),
        fields.get("protein", ""),
        fields.get("remark", "").upper().startswith("DECOY"),
        int(fields.get("nreps", "1").partition("/")[0] or 1),
        _seconds(fields),
        kind[1] if kind else "CID" if fields.get("inst") == "it" else None,
        fields.get("usi"),
        float(fields["irt"].split(",")[0]) if fields.get("irt") else None,
        known(float(fields.get("ionmobility") or 0)),
    )


def _seconds(fields: dict[str, str]) -> float | None:
    """SpectraST gives a median, a maximum and a minimum, in an order that has changed."""
    if times := fields.get("retentiontime") or fields.get("rtinseconds"):
        return known(median(map(float, times.split(","))))
    return known(float(fields.get("rt") or 0) * 60)
