"""X!Tandem's own XML. A group is a spectrum with its best-scoring peptides, listed under each of their proteins."""

import re
from collections.abc import Iterator
from pathlib import Path

from ingest.peptides.conventions import PROTONATED
from ingest.peptides.masses import PROTON
from ingest.peptides.naming import Mass
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.spectra.batches import known
from ingest.spectra.native_ids import native_id_in_title, scan_in_title, scan_number
from ingest.text.xmlstream import Element, Fields, elements

_SCORES = ("expect", "hyperscore", "nextscore", "y_score", "b_score")
_READ = rf"group@(type|id|mh|z|rt)|note(@.*)?|protein@label|aa@.*|domain@(seq|start|mh|{'|'.join(_SCORES)})"
_RUN = re.compile(r"models from '(.*)'")
_APPENDED_TIME = re.compile(r"\s*RTINSECONDS=\S*\s*$")
_SECONDS = re.compile(r"(?:PT)?(\d+(?:\.\d+)?)S?")


def read(path: Path, report: Report) -> Iterator[Block]:
    """X!Tandem reports the best hit and its ties, and no lower rank."""
    report.engine, report.stated_as = "X! Tandem", PROTONATED
    return in_blocks(_found(path, report))


def _found(path: Path, report: Report) -> Iterator[Found]:
    fields = Fields()
    for group in elements(path, "group"):
        if group.get("type") == "model":
            fields.add(group)
            with report.one_record(path, group.sourceline):
                query = _query(group)
                yield from [(query, hit) for hit in _hits(group)]
        elif group.get("type") == "parameters":
            _read_parameters(group, report)
    report.account(fields.other_than(_READ), restated="group@label|(trace|attribute|Xdata|Ydata|values).*")


def _query(group: Element) -> QueryRow:
    title = _APPENDED_TIME.sub("", group.findtext("group/note[@label='Description']") or "").strip() or None
    run, rt = _RUN.fullmatch(group.getparent().get("label", "")), _SECONDS.fullmatch(group.get("rt", ""))
    location, number = run[1] if run else "", scan_number(group.get("id") or "0")
    scan = (title and scan_in_title(title)) or (number if location.lower().endswith(".mzxml") else None)
    return QueryRow(
        location,
        (title and native_id_in_title(title)) or (f"query={number}" if number and not scan else None),
        title,
        scan,
        None,
        (float(group.get("mh")) - PROTON) / max(int(group.get("z")), 1) + PROTON,
        known(float(rt[1])) if rt else None,
    )


def _hits(group: Element) -> Iterator[HitRow]:
    for protein in group.iterfind("protein"):
        name = (protein.findtext("note[@label='description']") or protein.get("label", "")).split()[:1]
        if protein.get("label", "").endswith(":reversed"):  # Its own decoys are marked after the description.
            name = [f"{word.removesuffix(':reversed')}:reversed" for word in name]
        for domain in protein.iterfind("peptide/domain"):
            sequence, placed = domain.get("seq", "").upper(), []
            for change in domain.iterfind("aa"):
                position = int(change.get("at")) - int(domain.get("start")) + 1
                if change.get("pm"):  # A point mutation, whose mass difference is that of the new residue.
                    sequence = sequence[: position - 1] + change.get("pm") + sequence[position:]
                else:
                    placed.append((position, Mass.written(change.get("modified"), is_padded=True)))
            scores = {key: float(domain.get(key)) for key in _SCORES if domain.get(key)}
            peptide = Written.of(sequence, placed)
            yield HitRow(peptide, int(group.get("z")), list(name), scores, rank=1, stated_mass=float(domain.get("mh")))


def _read_parameters(group: Element, report: Report) -> None:
    notes = {note.get("label"): (note.text or "").strip() for note in group.iterfind("note[@label]")}
    if group.get("label") == "input parameters":
        report.parameters |= notes
    report.engine_version = notes.get("process, version", report.engine_version)
    report.database = notes.get("list path, sequence source #1", report.database)
