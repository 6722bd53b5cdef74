"""SEQUEST's and Comet's SQT: an S line a spectrum, an M line a match, and an L line for each of its proteins."""

import re
from collections.abc import Iterator
from pathlib import Path

from ingest.errors import located
from ingest.peptides.conventions import PROTONATED
from ingest.peptides.fixed_modifications import with_fixed
from ingest.peptides.masses import PROTON
from ingest.peptides.naming import Mass, belongs
from ingest.peptides.notations import whole_mass, written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.streams import lines

_STATIC = re.compile(r"([A-Z])=([\d.]+)")
_DIFFERENTIAL = re.compile(r"[A-Za-z]+([^\w\s=])=([+-][\d.]+)")


def read(path: Path, report: Report) -> Iterator[Block]:
    """The file does not name its run."""
    report.stated_as = PROTONATED
    return in_blocks(_found(path, report))


def _found(path: Path, report: Report) -> Iterator[Found]:
    """A match comes once with no protein, and again for each of them."""
    fixed: list[tuple[Mass, str]] = []
    symbols: dict[int, str] = {}
    query, hit, charge = None, None, 0
    for line, text in lines(path):
        kind, *fields = [field.strip() for field in text.split("\t")]
        if kind == "H":
            with located(path, line):
                key, _, value = " ".join(fields).partition(" ")
                _read_heading(key, value.strip(), fixed, symbols, report)
            continue
        with report.one_record(path, line):
            if kind == "S":
                query, hit = None, None
                charge, mass = int(fields[2]), known(float(fields[5]))
                mz = (mass - PROTON) / max(charge, 1) + PROTON if mass else None
                query = QueryRow("", scan=scan_number(fields[0]), observed_mz=mz)
            elif kind == "M" and query:
                hit = None
                hit = _hit(fields, charge, fixed, symbols)
                yield query, hit
            elif kind == "L" and query and hit:
                yield query, hit._replace(proteins=fields[0].split()[:1])
            elif query and kind not in ("", "L"):
                raise ValueError(f"{text[:60]!r} is no S, M or L line")


def _hit(fields: list[str], charge: int, fixed: list[tuple[Mass, str]], symbols: dict[int, str]) -> HitRow:
    spelled = next(field for field in (*fields[8:], "") if "." in field[1:2] or not field)
    peptide = written(spelled[:2] + spelled[2:-2].translate(symbols) + spelled[-2:])
    ways = [way._replace(modifications=with_fixed(peptide.sequence, way.modifications, fixed)) for way in peptide.ways]
    # Comet puts its E-value, with an exponent, in the place of Sp.
    scores = {"xcorr": float(fields[4]), "expect" if "E" in fields[5] else "sp": float(fields[5])}
    return HitRow(peptide._replace(ways=tuple(ways)), charge, [], scores, None, int(fields[0]), float(fields[2]))


def _static(number: str, site: str) -> Mass:
    """The residue's whole mass, save in SEQUEST 2.7's files."""
    whole, difference = whole_mass(number, (site,), is_padded=True), Mass.written(number, is_padded=True)
    return difference if belongs(difference, (site,)) > belongs(whole, (site,)) else whole


def _read_heading(key: str, value: str, fixed: list[tuple[Mass, str]], symbols: dict[int, str], report: Report) -> None:
    if key == "SQTGenerator":
        report.engine = value
    elif key == "Database":
        report.database = value
    elif key == "StaticMod":
        fixed += [(_static(mass, site), site) for site, mass in _STATIC.findall(value)]
    elif key in ("DiffMod", "DynamicMod"):
        symbols |= {ord(symbol): f"[{mass}]" for symbol, mass in _DIFFERENTIAL.findall(value) if symbol not in "[]"}
    elif key == "CometParams" and not value.startswith("#"):
        name, _, setting = value.partition("=")
        report.parameters[name.strip()] = setting.strip()
    elif key:
        report.parameters.setdefault(key, value)
