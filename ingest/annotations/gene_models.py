"""The coding sequences of a GTF or GFF3 file, with every ID by which a FASTA may name their proteins."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

import pyarrow as pa

from ingest.errors import UserError
from ingest.report import Report
from ingest.text.streams import lines

SCHEMA = pa.schema(
    [
        *((name, pa.string()) for name in ("translation", "transcript", "gene", "chromosome", "strand")),
        ("other_ids", pa.list_(pa.string())),
        ("exon_starts", pa.list_(pa.int64())),
        ("exon_ends", pa.list_(pa.int64())),
        ("phase", pa.int8()),
        ("includes_stop", pa.bool_()),
    ]
)

_FEATURE = re.compile(r"(?:[^\t]*\t){3} *\d+ *\t *\d+ *\t[^\t]*\t *[-+.?] *\t")
_BUILD = re.compile(r"#[#!]genome-build\s+(?:\S+ +)?(\S+)\s*$|##description:.*? genome \((\S+)\)")
_IS_GFF3 = re.compile(r'[^\s=";]+=')
_GTF_PAIR = re.compile(r'([^\s;"]+) +(?:"([^"]*)"|([^\s;]+))')
_TYPE_PREFIX = re.compile(r"^(?:(?:CDS|transcript|gene):|(?:cds|rna|gene)-)", re.IGNORECASE)
_OTHER_IDS = ("ID", "gene_id", "locus_tag", "ccdsid", "ccds_id", "Dbxref", "db_xref")
_READ = frozenset(
    (
        *_OTHER_IDS,
        *("protein_id", "protein_version", "transcript_id", "transcript_version", "version", "Parent"),
        *("gene_name", "gene", "Name", "exception", "part"),
    )
)
_PARENT = re.compile(r"gene|rna|transcript", re.IGNORECASE)

Attributes = dict[str, str]  # Several values are joined by commas.


class _Piece(NamedTuple):
    start: int  # From 0.
    end: int
    strand: str
    phase: int
    part: int  # RefSeq numbers the pieces whose order the coordinates may not tell.


@dataclass
class _Coding:
    attributes: Attributes
    pieces: set[_Piece] = field(default_factory=set)


def is_gene_models(path: Path) -> bool:
    return bool(re.search(r"\.(gtf|gff3?)(\.gz)?$", path.name, re.IGNORECASE)) or any(
        line.startswith("##gff-version") or _FEATURE.match(line) for _, line in islice(lines(path), 100)
    )


def genome_build(path: Path) -> str | None:
    """As the header of Ensembl, RefSeq or GENCODE states it."""
    found = (_BUILD.match(line) for _, line in islice(lines(path), 1000))
    return next((each[1] or each[2] for each in found if each), None)


def read(path: Path, report: Report) -> pa.Table:
    """Exons are the coding parts alone, in the order of translation. The file's lines may come in any order."""
    codings: dict[tuple[str, str, str], _Coding] = {}
    stops: dict[tuple[str, str], list[_Piece]] = defaultdict(list)
    parents: dict[str, Attributes] = {}
    for number, line in lines(path):
        if line.startswith(("##FASTA", ">")):
            break
        cells = line.split("\t", 8)
        kind = cells[2].strip().lower() if len(cells) == 9 else None
        if kind in ("cds", "stop_codon"):
            with report.one_record(path, number):
                piece, attributes, chromosome = _piece(cells), _attributes(cells[8]), unquote(cells[0].strip())
                for owner in _owners(attributes):
                    if kind == "stop_codon":
                        stops[chromosome, owner].append(piece)
                    else:
                        key = (chromosome, owner, attributes.get("protein_id", ""))
                        codings.setdefault(key, _Coding(attributes)).pieces.add(piece)
        elif kind is None:
            if line.strip() and not line.lstrip().startswith(("#", "track ", "browser ")):
                report.odd_record(f"line {number}", "it does not have nine columns with tabs between them")
        elif "ID=" in cells[8] and _PARENT.search(kind):
            attributes = _attributes(cells[8])
            parents[attributes.get("ID", "")] = attributes
    report.settle_oddities(path, sum(len(each.pieces) for each in codings.values()))
    rows = []
    for (chromosome, owner, _), coding in sorted(codings.items()):
        if exons := _exons(coding, stops.get((chromosome, owner), [])):
            rows.append({"chromosome": chromosome} | exons | _names(coding.attributes, owner, parents))
        else:
            report.left_out["a coding sequence that does not run along one strand"] += 1
    if not rows:
        raise UserError(f"{path} has no CDS features on a strand. Give an annotation that has coding sequences.")
    return pa.Table.from_pylist(rows, SCHEMA)


def _piece(cells: list[str]) -> _Piece:
    start, end, _, strand, phase = map(str.strip, cells[3:8])
    if not (start.isdecimal() and end.isdecimal() and 0 < int(start) <= int(end) < 2**40):
        raise ValueError(f"{start!r} to {end!r} is not a range of bases")
    if strand not in ("+", "-", ".", "?") or phase not in ("0", "1", "2", "."):
        raise ValueError(f"{strand!r} and {phase!r} are not a strand and a phase")
    part = re.search(r'(?:^|;) *part[= ]"?(\d+)', cells[8]) if "part" in cells[8] else None
    return _Piece(int(start) - 1, int(end), strand, int(phase.replace(".", "0")), int(part[1]) if part else 0)


def _attributes(text: str) -> Attributes:
    text = text.strip()
    if text.startswith('"') and text.endswith('"'):  # As a spreadsheet saves a cell that holds quotes.
        text = text[1:-1].replace('""', '"')
    if _IS_GFF3.match(text):
        pairs = [(key.strip(), value.strip()) for key, _, value in (each.partition("=") for each in text.split(";"))]
    else:
        pairs = [(key, quoted or bare) for key, quoted, bare in _GTF_PAIR.findall(text)]
    found: Attributes = {}
    for key, value in pairs:
        if value and key in _READ and found.get(key) != value:
            found[key] = f"{found[key]},{value}" if key in found else value
    return found


def _owners(attributes: Attributes) -> list[str]:
    """What ties a coding sequence's pieces together. In GFF3 a piece may serve several transcripts."""
    for key in ("Parent", "transcript_id", "ID", "gene_id", "protein_id", "locus_tag"):
        if owners := [name for name in attributes.get(key, "").split(",") if name]:
            return owners
    raise ValueError("the feature has no transcript_id, Parent or ID")


def _exons(coding: _Coding, stops: list[_Piece]) -> dict[str, object] | None:
    strand, *others = {piece.strand for piece in coding.pieces}
    pieces = sorted(coding.pieces, reverse=strand == "-")
    parts = [piece.part for piece in pieces]
    is_trans_spliced = "trans-splicing" in coding.attributes.get("exception", "")
    if others or strand not in "+-" or is_trans_spliced or parts != sorted(parts):
        return None
    return {
        "strand": strand,
        "exon_starts": [piece.start for piece in pieces],
        "exon_ends": [piece.end for piece in pieces],
        "phase": pieces[0].phase,
        "includes_stop": any(p.start <= s.start < p.end for s in stops for p in pieces) if stops else None,
    }


def _names(own: Attributes, owner: str, parents: dict[str, Attributes]) -> dict[str, object]:
    parent = parents.get(owner, {})
    gene = parents.get(parent.get("Parent", ""), {})
    family = gene | parent | own
    transcript = family.get("transcript_id", owner)
    listed = {name for each in (own, parent, gene) for key in _OTHER_IDS for name in each.get(key, "").split(",")}
    # A cross-reference is `database:ID`. A bare number could be any database's.
    other_ids = {_TYPE_PREFIX.sub("", unquote(name)).rpartition(":")[2] for name in listed}
    return {
        "translation": _versioned(own.get("protein_id"), own.get("protein_version") or own.get("version")),
        "transcript": _versioned(transcript, own.get("transcript_version") or parent.get("version")),
        "gene": _versioned(family.get("gene_name") or family.get("gene") or gene.get("Name") or family.get("gene_id")),
        "other_ids": sorted(name for name in other_ids if name and not name.isdecimal()),
    }


def _versioned(name: str | None, version: str | None = None) -> str | None:
    """Ensembl states a version apart, and its FASTA joins the two."""
    if name is None:
        return None
    name = _TYPE_PREFIX.sub("", unquote(name))
    return f"{name}.{version}" if version and re.fullmatch(r"ENS[A-Z]*\d+", name) else name
