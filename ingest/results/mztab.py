"""mzTab 1.0: the PSM section, with a row for each hit and protein."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError, located
from ingest.peptides.fixed_modifications import Modifications, by_mass, with_fixed
from ingest.peptides.naming import Mass
from ingest.peptides.notations import label_mass
from ingest.peptides.peptidoform import PROTON, sequence_fault
from ingest.results.hit_rows import HitRow, QueryRow, hit_batches
from ingest.results.tables import Cells, index_in
from ingest.schemas import Report
from ingest.text.streams import lines
from ingest.text.tables import Numbers

_PARAMETER = re.compile(r"\[[^\[\]]*\]")
_MODIFICATION = re.compile(r"(\d+)-(\w+:.+)")
_REFERENCE = re.compile(r"(ms_run\[\d+\]):([^|]*)")
_CRUX_POSITION = re.compile(r"\(\d+\)$")
_DECOY_COLUMN = re.compile(r"opt_.*(?:decoy_peptide|target_(?:or_)?decoy)")
_SITES = {"n-term": "^", "c-term": "$"}
UNPLACED = "a hit with a modification that has no one site"


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS."""
    return hit_batches(path, report, _found(path, report))


def _found(path: Path, report: Report) -> Iterator[tuple[int, QueryRow, HitRow]]:
    metadata: dict[str, str] = {}
    section = None
    for line, text in lines(path):
        kind, *fields = [field.strip().strip('"') for field in text.split("\t")]
        with located(path, line):
            if kind == "MTD" and len(fields) > 1:
                metadata[fields[0]] = fields[1]
            elif kind == "PSH":
                section = _Section([field.lower() for field in fields], metadata, report)
            elif kind == "PSM" and (found := section and section.row(fields)):
                yield line, *found
    if section is None:
        raise UserError(f"{path} is mzTab with no PSM section. Export it again with its PSMs.")


def _terms(parameter: str) -> list[str]:
    """The vocabulary, accession, name and value of `[MS, MS:1001171, Mascot:score, ]`."""
    return ([term.strip().strip('"') for term in parameter.strip("[] ").split(",", 3)] + [""] * 4)[:4]


class _Section:
    def __init__(self, names: list[str], metadata: dict[str, str], report: Report) -> None:
        self._names, self._metadata, self._report, self._numbers = names, metadata, report, Numbers("\t")
        _, _, engine, version = _terms(metadata.get("software[1]", ""))
        report.engine, report.engine_version = engine or None, version or None
        report.parameters = {key: value for key, value in metadata.items() if re.match(r"software|\w+_mod", key)}
        self._seconds_a_unit = 60 if engine == "MaxQuant" else 1  # Against the standard.
        # It gives the neutral mass for the m/z, and calls a scan number an index.
        self._is_crux = engine.lower().startswith(("tide", "crux"))
        self._scores = {
            key.removeprefix("psm_"): _terms(value)[2]
            for key, value in metadata.items()
            if key.startswith("psm_search_engine_score[")
        }
        self._decoy_column = next(filter(_DECOY_COLUMN.fullmatch, names), "no such column")
        self._fixed: list[tuple[Mass, str]] = []
        for key, value in metadata.items():
            if re.fullmatch(r"fixed_mod\[\d+\]", key) and (site := metadata.get(f"{key}-site")):
                _, accession, name, _ = _terms(value)
                self._fixed.append((_mass(accession or name), _SITES.get(site.lower(), site[:1])))

    def row(self, fields: list[str]) -> tuple[QueryRow, HitRow] | None:
        if len(fields) < len(list(filter(None, self._names))):
            raise ValueError("the row has fewer cells than its header")
        cells = Cells((name, "" if cell == "null" else cell) for name, cell in zip(self._names, fields, strict=False))
        cells.numbers = self._numbers
        sequence, charge, mz = cells["sequence"], cells.whole("charge"), cells.positive("calc_mass_to_charge")
        if (placed := _placed(cells.get("modifications", ""))) is None:
            self._report.left_out[UNPLACED] += 1
            return None
        stated = (mz if self._is_crux else (mz - PROTON) * charge,) if mz and charge else ()
        completed = with_fixed(sequence, placed, self._fixed)  # MaxQuant leaves them out.
        if completed != placed and not sequence_fault(sequence) and by_mass(sequence, completed, stated):
            placed = completed
        scores = {self._scores[column]: value for column, value in cells.scores(self._scores).items()}
        proteins = [_CRUX_POSITION.sub("", name) for name in cells.names("accession", ",")]
        is_decoy = cells.flag(self._decoy_column)
        return self._query(cells), HitRow(sequence, placed, charge, proteins, scores, is_decoy, stated_masses=stated)

    def _query(self, cells: Cells) -> QueryRow:
        reference = _REFERENCE.match(cells["spectra_ref"])
        run, name = reference.groups() if reference else ("", None)
        name = name.replace("index=", "scan=") if name and self._is_crux else name
        return QueryRow(
            self._metadata.get(f"{run}-location", ""),
            name,
            None,
            cells.scan("opt_global_cv_ms:1000776_scan_number_only_nativeid_format"),
            index_in(name),
            cells.positive("exp_mass_to_charge"),
            (self._numbers.real(cells.get("retention_time", "").partition("|")[0]) or 0) * self._seconds_a_unit or None,
        )


def _placed(text: str) -> Modifications | None:
    """From `0-UNIMOD:1,3[MS, MS:1001876, probability, 0.9]-CHEMMOD:+15.995`. A parameter alone is a neutral loss."""
    items = [item.strip() for item in _PARAMETER.sub("", text).split(",")]
    found = [_MODIFICATION.fullmatch(item) for item in items if not re.fullmatch(r"\d*-?", item)]
    return tuple((int(each[1]), _mass(each[2])) for each in found if each) if all(found) else None


def _mass(label: str) -> Mass:
    number = re.fullmatch(r"CHEMMOD:([+-]?[\d.]+)", label, re.IGNORECASE)
    return Mass.written(number[1]) if number else label_mass(label, 0, "")
