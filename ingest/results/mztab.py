"""mzTab 1.0: the PSM section, with a row for each hit and protein."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path

from ingest.errors import UserError, located
from ingest.peptides.conventions import MZ
from ingest.peptides.fixed_modifications import with_fixed
from ingest.peptides.naming import Mass
from ingest.peptides.notations import UNPLACED, label_mass, written
from ingest.peptides.written import WITHOUT_FIXED, Written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.results.scores import kind_of
from ingest.results.sites import Sites, all_right
from ingest.results.tables import Cells, index_in, read_rows
from ingest.spectra.batches import known
from ingest.text.streams import lines
from ingest.text.tables import Layout

_PARAMETER = re.compile(r"\[[^\[\]]*\]")
_MODIFICATION = re.compile(r"(\d+)-(\w+:.+)")
_SITE = r"(\d+)\[[^\[\]]*probability *, *(\d+(?:\.\d+)?(?:[eE]-?\d+)?) *\]"
_SITES_OF_ONE = re.compile(rf"(?<![\d|\]])(?:{_SITE}\|?)+(?=-(?P<label>[^,]+))")
_REFERENCE = re.compile(r"(ms_run\[\d+\]):([^|]*)")
_CRUX_POSITION = re.compile(r"\(\d+\)$")
_DECOY_COLUMN = re.compile(r"opt_.*(?:decoy_peptide|target_(?:or_)?decoy)")
_SITES = {"n-term": "^", "c-term": "$"}
_OPTIONAL = re.compile(r"^opt_(?:global|\w+\[\d+\])_(?:cv_\w+:\d+_)?")
_RESTATED = (
    r"opt_.*(peptidoform_sequence|modified_sequence|proforma.*|decoy_index|original_target_sequence"
    r"|spectrum_neutral_mass)"
)


def read(path: Path, report: Report) -> Iterator[Block]:
    return in_blocks(_found(path, report))


def _found(path: Path, report: Report) -> Iterator[Found]:
    metadata: dict[str, str] = {}
    table = ((line, [field.strip().strip('"') for field in text.split("\t")]) for line, text in lines(path))
    for line, (kind, *fields) in table:
        if kind == "MTD" and len(fields) > 1:
            metadata[fields[0]] = fields[1]
        elif kind == "PSH":
            names = [field.lower() for field in fields if field]
            with located(path, line):
                section = _Section(names, metadata, report)
            body = _rows(table, len(names), report)
            yield from read_rows(path, report, Layout(names, "\t", line), body, section.row, _RESTATED)
            return
    raise UserError(f"{path} is mzTab with no PSM section. Export it again with its PSMs.")


def _rows(table: Iterable[tuple[int, list[str]]], n_cells: int, report: Report) -> Iterator[tuple[int, list[str]]]:
    for line, (kind, *fields) in table:
        if kind == "PSM" and len(fields) < n_cells:
            report.odd_record(f"line {line}", "the row has fewer cells than its header")
        elif kind == "PSM":
            yield line, ["" if cell == "null" else cell for cell in fields]


def _terms(parameter: str) -> list[str]:
    """The vocabulary, accession, name and value of `[MS, MS:1001171, Mascot:score, ]`."""
    return ([term.strip().strip('"') for term in parameter.strip("[] ").split(",", 3)] + [""] * 4)[:4]


def _with_likeliest_sites(listing: str) -> tuple[str, list[Sites]]:
    """`3[MS, MS:1001876, modification probability, 0.8]|4[…, 0.2]-UNIMOD:21` becomes `3-UNIMOD:21`."""
    stated: dict[str, dict[int, float]] = {}

    def place(found: re.Match[str]) -> str:
        taken = stated.setdefault(found["label"], {})
        chances = {int(at): float(chance) for at, chance in re.findall(_SITE, found[0])}
        best = max(chances, key=lambda at: (at not in taken, chances[at]))
        taken[best] = chances[best]
        return str(best)

    return _SITES_OF_ONE.sub(place, listing) if "probability" in listing else listing, list(map(Sites, stated.values()))


class _Section:
    def __init__(self, names: list[str], metadata: dict[str, str], report: Report) -> None:
        self._metadata = metadata
        _, _, engine, version = _terms(metadata.get("software[1]", ""))
        report.engine, report.engine_version, report.stated_as = engine or None, version or None, MZ
        report.parameters = {key: value for key, value in metadata.items() if re.match(r"software|\w+_mod", key)}
        # MaxQuant's own files, which have its version, give minutes against the standard.
        self._seconds_a_unit = 60 if engine == "MaxQuant" and re.match(r"\d+\.\d", version) else 1
        if self._seconds_a_unit > 1:
            report.decisions.append("the retention times are minutes, as MaxQuant writes them")
        self._is_crux = engine.lower().startswith(("tide", "crux"))  # It calls a scan number an index.
        self._scores = {
            key.removeprefix("psm_"): _terms(value)[2]
            for key, value in metadata.items()
            if key.startswith("psm_search_engine_score[")
        }
        self._decoy_column = next(filter(_DECOY_COLUMN.fullmatch, names), "no such column")
        optional = {name: _OPTIONAL.sub("", name) for name in names if name.startswith("opt_")}
        self._optional = {column: name for column, name in optional.items() if kind_of(name)}
        self._mobility = next((column for column in optional if "mobility" in column), "no such column")
        self._fixed: list[tuple[Mass, str]] = []
        self._masses: dict[str, str] = {}  # That the metadata give to accessions.
        for key, value in metadata.items():
            if re.fullmatch(r"(?:fixed|variable)_mod\[\d+\]", key):
                _, accession, name, mass = _terms(value)
                self._masses |= {accession: mass} if re.fullmatch(r"[+-]?\d+\.\d+", mass) else {}
                if (
                    key.startswith("fixed")
                    and (site := metadata.get(f"{key}-site"))
                    and not accession.startswith("MS:")
                ):
                    self._fixed.append((self._mass(accession or name), _SITES.get(site.lower(), site[:1])))
        self._peptide = lru_cache(maxsize=65536)(self._written)

    def row(self, cells: Cells) -> Found:
        scores = {self._optional[name]: value for name, value in cells.scores(self._optional, may_be_text=True).items()}
        scores |= {self._scores[column]: value for column, value in cells.scores(self._scores).items()}
        listing, sites = _with_likeliest_sites(cells.get("modifications", ""))
        peptide = self._peptide(cells["sequence"], listing)
        return self._query(cells), HitRow(
            peptide,
            cells.whole("charge"),
            [_CRUX_POSITION.sub("", name) for name in cells.names("accession", ",")],
            scores,
            cells.flag(self._decoy_column),
            stated_mass=cells.positive("calc_mass_to_charge"),
            site_probability=all_right(peptide, sites),
        )

    def _query(self, cells: Cells) -> QueryRow:
        reference = _REFERENCE.match(cells["spectra_ref"])
        run, name = reference.groups() if reference else ("", None)
        name = name.replace("index=", "scan=") if name and self._is_crux else name
        time = known(cells.numbers.real(cells.get("retention_time", "").partition("|")[0]))
        return QueryRow(
            self._metadata.get(f"{run}-location", ""),
            name,
            None,
            cells.scan("opt_global_cv_ms:1000776_scan_number_only_nativeid_format"),
            index_in(name),
            cells.positive("exp_mass_to_charge"),
            time and time * self._seconds_a_unit,
            cells.positive(self._mobility),
        )

    def _written(self, sequence: str, text: str) -> Written:
        """From `0-UNIMOD:1,3[MS, MS:1001876, probability, 0.9]-CHEMMOD:+15.995`. A lone parameter is a loss."""
        if not sequence.isalpha():  # Against the standard, some spell the modifications there.
            return written(sequence)
        items = [item.strip() for item in _PARAMETER.sub("", text).split(",")]
        found = [_MODIFICATION.fullmatch(item) for item in items if not re.fullmatch(r"\d*-?", item)]
        if not all(found):
            return Written(sequence, fault=UNPLACED)
        placed = tuple((int(each[1]), self._mass(each[2])) for each in found if each)
        completed = Written.of(sequence, with_fixed(sequence, placed, self._fixed))  # MaxQuant leaves them out.
        return completed.or_else(WITHOUT_FIXED, placed)

    def _mass(self, label: str) -> Mass:
        if number := re.fullmatch(r"CHEMMOD:([+-]?[\d.]+)", label, re.IGNORECASE):
            return Mass.written(number[1])
        try:
            return label_mass(label, 0, "")
        except UserError:
            if label not in self._masses:
                raise
            return Mass.written(self._masses[label])
