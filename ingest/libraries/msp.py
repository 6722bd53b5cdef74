"""NIST's msp and SpectraST's sptxt: a name, more header lines, a count of peaks, and the peaks."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.libraries.entries import Entry, entry_batches
from ingest.peptides.notations import canonical, label_mass
from ingest.peptides.peptidoform import TAG, sequence_fault, spell
from ingest.schemas import Report
from ingest.spectra.batches import Floats, known
from ingest.spectra.peaklists import records

_START = re.compile(r"(?i)name.{0,3}:")
_NAME = re.compile(r"(?:[A-Z-]\.(?=[A-Zn]))?(.+?)(?:\.[A-Z-])?/(\d{1,3})(?!\d)")
_PAIR = re.compile(
    r' (Mods|Parent|Protein|Nreps|Remark|RetentionTime|ProForma|USI|Inst|Frag|iRT|IonMobility)=(?:"([^"]*)"|(\S*))'
)
_MODIFICATION = re.compile(r"[/(](-?\d+),(\w),((?:[^/()]|\([^()]*\))+?)(?=\)?(?:$|[/(]-?\d+,))")
_DECORATION = re.compile(rf"[nc]?{TAG}|\(\w+\)")
_FRAGMENTATION = re.compile(r"\((HCD|CID|ETD|EThcD|ETciD|ECD|UVPD)[\w-]*\)")
# NIST's positions have no N-terminus, and SpectraST takes these for it when they stand first.
_TERMINAL_AT_FIRST = ("Acetyl", "Carbamyl")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema LIBRARY_ENTRIES. The file's own peak annotations are not read."""
    return entry_batches(report, _entries(path, report))


def _entries(path: Path, report: Report) -> Iterator[tuple[Entry, Floats, Floats]]:
    """A wrong count of peaks shows a file that was cut short, or else one whose peaks a program has filtered."""
    n_miscounted, fault = 0, None
    for number, record in enumerate(records(path, _START.match)):
        if number:
            fields = {}
            for text in record.texts:
                key, _, value = text.partition(":")
                if value:
                    fields[_key(key)] = value.strip()
            announced, fault = fields.get("numpeaks", "no number of").rstrip(",;"), None
            if announced != str(len(record.mz)):
                fault = f"{path}, line {record.line}: the entry announces {announced} peaks and has {len(record.mz)}"
                n_miscounted += 1
                if not announced.isdecimal() or len(announced) > 9 or int(announced) < len(record.mz):
                    raise UserError(f"{fault} lines of them. The file is damaged; copy or export it again.")
            yield _entry(path, record.line, fields), record.mz, record.intensity
        elif len(record.mz):
            raise UserError(f"{path}: there are peaks before the first Name. Export the file again.")
    if fault and n_miscounted == 1:
        raise UserError(f"{fault} lines of them. The file is cut short; copy or export it again.")
    if n_miscounted:
        report.warnings.append(f"{n_miscounted:,} entries have fewer peaks than they announce")


@lru_cache(maxsize=256)
def _key(text: str) -> str:
    return text.lower().replace(" ", "")


def _entry(path: Path, line: int, fields: dict[str, str]) -> Entry:
    comment = fields.get("comment") or fields.get("comments", "")
    pairs = {key: quoted or plain for key, quoted, plain in _PAIR.findall(f" {comment}")}
    if "%" in comment:
        pairs = {key: value.replace("%3D", "=").replace("%22", '"') for key, value in pairs.items()}
    name, kind = (
        _NAME.match(fields.get("name", "")),
        _FRAGMENTATION.search(fields.get("fullname") or f"({pairs.get('Frag')})"),
    )
    try:
        mz = known(float((fields.get("precursormz") or pairs.get("Parent") or "0").replace(",", ".")))
        rt = known(float(pairs.get("RetentionTime", "0").split(",")[-1] or 0))  # SpectraST's third is the median.
        irt, mobility = float(pairs["iRT"]) if pairs.get("iRT") else None, known(float(pairs.get("IonMobility") or 0))
        n_replicates = min(max(int(pairs.get("Nreps", "1").partition("/")[0] or 1), 1), 10**6)
    except ValueError as error:
        raise UserError(f"{path}, line {line}: in the entry that starts here, {error}. Mend the value.") from None
    return Entry(
        _readings(name[1], pairs.get("Mods"), pairs.get("ProForma")) if name else (),
        int(name[2]) if name else 0,
        mz,
        pairs.get("Protein", ""),
        pairs.get("Remark", "").upper().startswith("DECOY"),
        n_replicates,
        rt,
        kind[1] if kind else "CID" if pairs.get("Inst") == "it" else None,
        pairs.get("USI"),
        irt,
        mobility,
    )


@lru_cache(maxsize=65536)
def _readings(name: str, mods: str | None, proforma: str | None) -> tuple[str, ...]:
    """By the comment's ProForma; else by its list of modifications, and by the name."""
    if proforma:
        with suppress(UserError):
            return (canonical(proforma),)
    if mods in (None, "0") and name.isalpha() and not sequence_fault(name):
        return (name,)
    found = []
    with suppress(UserError):
        found += [_from_mods(name, mods)] if mods else []
    if not mods or _DECORATION.search(name):  # Else an unreadable list would pass for no modification.
        with suppress(UserError):
            found.insert(0 if mods == "0" else 1, canonical(name))  # Some writers put Mods=0 on every entry.
    return tuple(dict.fromkeys(found))


def _from_mods(name: str, mods: str) -> str:
    """From `2/4,M,Oxidation/-1,P,Acetyl` or `1(4,M,Oxidation)`. Positions count from 0, or 1 if need be."""
    sequence, listed = _DECORATION.sub("", name), _MODIFICATION.findall(mods)
    if sequence_fault(sequence) or not re.match(rf"{len(listed)}(?!\d)", mods):
        raise UserError(f"Cannot read Mods={mods}.")
    lettered = [(int(index), letter) for index, letter, _ in listed if int(index) >= 0 and letter.isalpha()]
    origin = next((n for n in (0, 1) if all(sequence[i - n : i - n + 1] == letter for i, letter in lettered)), None)
    if origin is None:
        raise UserError(f"Mods={mods} does not fit {sequence}.")
    placed = []
    for index, _, label in listed:
        position = {"-1": 0, "-2": len(sequence) + 1}.get(index, int(index) + 1 - origin)
        position = 0 if position == 1 and label in _TERMINAL_AT_FIRST else position
        placed.append((position, label_mass(label, position, sequence)))
    return spell(sequence, placed)
