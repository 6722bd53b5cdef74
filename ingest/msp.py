"""NIST's msp and SpectraST's sptxt: a name, more header lines, a count of peaks, and the peaks."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.entries import Batcher, Entry
from ingest.errors import UserError
from ingest.notations import canonical, label_mass
from ingest.peaklists import sections
from ingest.peptidoform import TAG, sequence_fault, spell
from ingest.schemas import Report
from ingest.spectra import Peaks, check_peak_count, known

_NAME = re.compile(r"(?:[A-Z-]\.(?=[A-Zn]))?(.+?)(?:\.[A-Z-])?/(\d{1,3})(?!\d)")
_PAIR = re.compile(r' (Mods|Parent|Protein|Nreps|Remark|RetentionTime|ProForma|USI|Inst)=(?:"([^"]*)"|(\S*))')
_MODIFICATION = re.compile(r"[/(](-?\d+),(\w),((?:[^/()]|\([^()]*\))+?)(?=\)?(?:$|[/(]-?\d+,))")
_DECORATION = re.compile(rf"[nc]?{TAG}|\(\w+\)")
_FRAGMENTATION = re.compile(r"\((HCD|CID|ETD)[\w-]*\)")
# NIST's positions have no N-terminus, and SpectraST takes these for it when they stand first.
_TERMINAL_AT_FIRST = ("Acetyl", "Carbamyl")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema LIBRARY_ENTRIES. The file's own peak annotations are not read."""
    batcher, line = Batcher(report), 0
    fields: dict[str, str] | None = None
    mz = intensity = np.empty(0)
    n_yielded = first_peak = 0
    for section in sections(path):
        entries, ends = [], [n_yielded]
        for text, number, n_before in zip(section.lines, section.line_numbers, section.peaks_before, strict=True):
            if not text:
                continue
            key, _, value = text.partition(":")
            if (key := _key(key)) == "name":
                if fields is not None:
                    entries.append(_entry(path, line, fields, n_before - first_peak))
                    ends.append(n_before)
                elif n_before:
                    raise UserError(f"{path}, line {number}: there are peaks before the first Name.")
                fields, line, first_peak = {}, number, n_before
            if value and fields is not None:
                fields[key] = value.strip()
        mz, intensity = np.concatenate([mz, section.mz]), np.concatenate([intensity, section.intensity])
        if entries:
            count = ends[-1] - n_yielded
            yield from batcher.batches(entries, Peaks(np.array(ends) - n_yielded, mz[:count], intensity[:count]))
            mz, intensity, n_yielded = mz[count:], intensity[count:], ends[-1]
        _check_size(path, line, len(mz))
    if fields is not None:
        yield from batcher.batches([_entry(path, line, fields, len(mz))], Peaks(np.array([0, len(mz)]), mz, intensity))
    batcher.finish()


@lru_cache(maxsize=256)
def _key(text: str) -> str:
    return text.lower().replace(" ", "")


def _check_size(path: Path, line: int, n_peaks: int) -> None:
    try:
        check_peak_count(n_peaks)
    except ValueError as error:
        raise UserError(f"{path}, line {line}: {error}.") from None


def _entry(path: Path, line: int, fields: dict[str, str], n_peaks: int) -> Entry:
    if fields.get("numpeaks", "").rstrip(",;") != str(n_peaks):
        raise UserError(
            f"{path}, line {line}: the entry announces {fields.get('numpeaks', 'no number of')} peaks and has "
            f"{n_peaks} lines of them. The file is cut short or damaged; copy or export it again."
        )
    _check_size(path, line, n_peaks)
    comment = fields.get("comment") or fields.get("comments", "")
    pairs = {key: quoted or plain for key, quoted, plain in _PAIR.findall(f" {comment}")}
    name, kind = _NAME.match(fields.get("name", "")), _FRAGMENTATION.search(fields.get("fullname", ""))
    try:
        mz = known(float((fields.get("precursormz") or pairs.get("Parent") or "0").replace(",", ".")))
        rt = known(float(pairs.get("RetentionTime", "0").split(",")[-1] or 0))  # SpectraST's third is the median.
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
        pairs["USI"].replace("%3D", "=").replace("%22", '"') if "USI" in pairs else None,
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
