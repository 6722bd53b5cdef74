"""The input (pin) of Percolator and mokapot, and their results as tables or as XML."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import located
from ingest.peptides.peptidoform import PROTON
from ingest.results.hit_rows import HitRow, QueryRow, hit_batches, peptide
from ingest.results.tables import Cells, read_table
from ingest.schemas import Report
from ingest.spectra.batches import known
from ingest.text.xmlstream import elements, local_name, root_name, start_of

# As Comet, MSFragger and msgf2pin name a PSM. The groups are its run, scan, charge and rank.
_IDENTIFIERS = (
    re.compile(r"(.+)\.(\d{1,9})\.\d+\.(\d{1,2})_(\d{1,3})"),
    re.compile(r"(.+?)(?:_SII_\d+_\d+)?_(\d{1,9})_(\d{1,2})_(\d{1,3})"),
)
_CHARGE_COLUMN = re.compile(r"(?:charge_?|z=)(\d+)")
_NOT_SCORES = frozenset({"specid", "psmid", "label", "scannr", "expmass", "calcmass", "peptide", "filename", "rank"})
_NOT_SCORES |= {"proteins", "proteinids"}
_XML_SCORES = {"pep": "percolator:pep", "svm_score": "percolator:score", "q_value": "percolator:q-value"}
_TABLE_SCORES = {"posterior_error_prob": "percolator:pep", "score": "percolator:score", "q-value": "percolator:q-value"}


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema PSMS."""
    if root_name(start_of(path)):
        return hit_batches(path, report, _from_xml(path))
    return read_table(path, report, ["peptide"], _row, last_is_list=True)


def _row(cells: Cells) -> tuple[QueryRow, HitRow] | None:
    name = cells.get("specid", cells.get("psmid", ""))
    if name.lower() == "defaultdirection":
        return None
    run, scan, charge, rank = _identified(name)
    marked = {int(found[1]): cells.real(found[0]) or 0 for found in filter(None, map(_CHARGE_COLUMN.fullmatch, cells))}
    charge = (
        charge
        or cells.whole("charge")
        or cells.whole("precursor_charge")
        or next((z for z, on in marked.items() if on == 1), None)
    )
    scores = cells.numeric(column for column in cells if column not in _NOT_SCORES)
    if "psmid" in cells:
        scores = {_TABLE_SCORES.get(column, column): value for column, value in scores.items()}
    if "lnexpect" in scores:
        scores["expect"] = math.exp(min(scores["lnexpect"], 700))
    native_id = cells["scannr"] if "=" in cells.get("scannr", "") else None  # Sage's, where there is no scan number.
    scan = scan if native_id else cells.scan("scannr") or scan
    return QueryRow(cells.get("filename") or run, native_id, scan=scan), HitRow(
        *peptide(cells["peptide"]),
        charge,
        cells.names("proteins", "\t;") + cells.names("proteinids", "\t;"),
        scores,
        cells.flag("label", true_means_target=True),
        rank,
        _stated_masses(cells.real("calcmass"), charge),
    )


def _from_xml(path: Path) -> Iterator[tuple[int, QueryRow, HitRow]]:
    for psm in elements(path, "psm"):
        with located(path, psm.sourceline):
            own = {name.rpartition("}")[2]: value for name, value in psm.items()}
            parts = {local_name(child): child for child in psm}
            run, scan, charge, rank = _identified(own["psm_id"])
            hit = HitRow(
                *peptide(parts["peptide_seq"].get("seq", "")),
                charge,
                [word for child in psm.iterfind("{*}protein_id") for word in (child.text or "").split()[:1]],
                {name: float(parts[tag].text) for tag, name in _XML_SCORES.items() if tag in parts},
                own.get("decoy") == "true",
                rank,
                _stated_masses(float(psm.findtext("{*}calc_mass") or 0), charge),
            )
        yield psm.sourceline, QueryRow(run, scan=scan), hit


def _identified(name: str) -> tuple[str, int | None, int | None, int | None]:
    found = next(filter(None, (form.fullmatch(name[:2000]) for form in _IDENTIFIERS)), None)
    return (found[1], int(found[2]), int(found[3]), int(found[4])) if found else ("", None, None, None)


def _stated_masses(value: float | None, charge: int | None) -> tuple[float, ...]:
    """Sage writes the neutral mass, Comet that with one proton, and msgf2pin the m/z."""
    return (value, value - PROTON, (value - PROTON) * (charge or 1)) if value and known(value) else ()
