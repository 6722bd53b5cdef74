"""SEQUEST's and Comet's SQT: an S line a spectrum, an M line a match, and an L line for each of its proteins."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import located
from ingest.peptides.fixed_modifications import with_fixed
from ingest.peptides.naming import Mass
from ingest.peptides.peptidoform import PROTON, RESIDUE_MASSES
from ingest.results.hit_rows import HitRow, QueryRow, hit_batches, peptide
from ingest.schemas import Report
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.streams import lines

_STATIC = re.compile(r"([A-Z])=([\d.]+)")
_DIFFERENTIAL = re.compile(r"[A-Za-z]+([^\w\s=])=([+-][\d.]+)")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS. The file does not name its run."""
    return hit_batches(path, report, _found(path, report))


def _found(path: Path, report: Report) -> Iterator[tuple[int, QueryRow, HitRow]]:
    """A match comes once with no protein, and again for each of them."""
    fixed: list[tuple[Mass, str]] = []
    symbols: dict[int, str] = {}
    query, hit, charge = None, None, 0
    for line, text in lines(path):
        kind, *fields = [field.strip() for field in text.split("\t")]
        with located(path, line):
            if kind == "H" and len(fields) > 1:
                _read_heading(fields, fixed, symbols, report)
            elif kind == "S":
                charge, mass = int(fields[2]), known(float(fields[5]))
                mz = (mass - PROTON) / max(charge, 1) + PROTON if mass else None
                query, hit = QueryRow("", scan=scan_number(fields[0]), observed_mz=mz), None
            elif kind == "M" and query:
                sequence, placed = peptide(fields[8][:2] + fields[8][2:].translate(symbols))
                # Comet puts its E-value, with an exponent, in the place of Sp.
                scores = {"xcorr": float(fields[4]), "expect" if "E" in fields[5] else "sp": float(fields[5])}
                placed, stated = with_fixed(sequence, placed, fixed), (float(fields[2]) - PROTON,)
                hit = HitRow(sequence, placed, charge, [], scores, None, int(fields[0]), stated)
                yield line, query, hit
            elif kind == "L" and query and hit:
                yield line, query, hit._replace(proteins=fields[0].split()[:1])
            elif query and kind:
                raise ValueError(f"{text[:60]!r} is no S, M or L line, or is out of order")


def _read_heading(fields: list[str], fixed: list[tuple[Mass, str]], symbols: dict[int, str], report: Report) -> None:
    if fields[0] == "SQTGenerator":
        report.engine = fields[1]
    elif fields[0] == "Database":
        report.database = fields[1]
    elif fields[0] == "StaticMod":
        fixed += [
            (Mass.written(mass, RESIDUE_MASSES[site], is_padded=True), site)
            for site, mass in _STATIC.findall(fields[1])
        ]
    elif fields[0] == "DiffMod":
        symbols |= {ord(symbol): f"[{mass}]" for symbol, mass in _DIFFERENTIAL.findall(fields[1]) if symbol not in "[]"}
    elif fields[0] == "CometParams" and not fields[1].startswith("#"):
        name, _, value = fields[1].partition("=")
        report.parameters[name.strip()] = value.strip()
