"""The input (pin) of Percolator and mokapot, and their results as tables or as XML."""

import math
import re
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path

from ingest.peptides.conventions import PROTONATED
from ingest.peptides.masses import PROTON
from ingest.peptides.notations import written
from ingest.report import Report
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.results.tables import Cells, read_table
from ingest.spectra.batches import known
from ingest.spectra.native_ids import native_id_in_title, scan_in_title
from ingest.text.xmlstream import Fields, elements, local_name, root_name, start_of

# As Comet, MSFragger, msgf2pin and Oktoberfest name a PSM. The groups are its run, scan, charge and rank.
_IDENTIFIERS = (
    re.compile(r"(.+)\.(\d{1,9})\.\d+\.(\d{1,2})_(\d{1,3})"),
    re.compile(r"(.+?)(?:_SII_\d+_\d+)?_(\d{1,9})_(\d{1,2})_(\d{1,3})"),
    re.compile(r"(.+?)-(\d{1,9})-(?:\[[^\]]*\]-)?[A-Z][^-]*(?:-\[[^\]]*\])?-(\d{1,2})(?:-\d+)?()"),
)
_INDEXED = re.compile(r"(.+)_index=(\d{1,9})_(\d{1,2}_\d{1,3})")  # SpectraKB's, where no scan names the spectrum.
_CHARGE_COLUMN = re.compile(r"(?:charge_?|z=)(\d+)")
_NOT_SCORES = frozenset({"specid", "psmid", "label", "scannr", "expmass", "calcmass", "peptide", "filename", "rank"})
_NOT_SCORES |= {"proteins", "proteinids"}
_XML_SCORES = {"pep": "percolator:pep", "svm_score": "percolator:score", "q_value": "percolator:q-value"}
_XML_FIELDS = "psm@(psm_id|decoy)|peptide_seq@seq|protein_id|(exp|calc)_mass|pep|svm_score|q_value"
_TABLE_SCORES = {"posterior_error_prob": "percolator:pep", "score": "percolator:score", "q-value": "percolator:q-value"}


def read(path: Path, report: Report) -> Iterator[Block]:
    report.stated_as = PROTONATED  # As Comet writes it. Sage has the neutral mass, and msgf2pin the m/z.
    if root_name(start_of(path)):
        return in_blocks(_from_xml(path, report))
    # Percolator writes its decoys to a file of their own, with no label.
    holds_decoys = (
        bool(re.search(r"(?<![a-z])decoys?(?![a-z])", path.name.lower())) and "target" not in path.name.lower()
    )
    return read_table(path, report, ["peptide"], partial(_row, holds_decoys), last_is_list=True)


def _row(holds_decoys: bool, cells: Cells) -> Found | None:
    name = cells.get("specid", cells.get("psmid", ""))
    if name.lower() == "defaultdirection":
        return None
    if indexed := _INDEXED.fullmatch(name[:2000]):
        name = f"{indexed[1]}_0_{indexed[3]}"
    run, scan, charge, rank = _identified(name)
    features, charges = _columns(tuple(cells))
    marked = next((z for column, z in charges if cells.real(column) == 1), None)
    charge = cells.whole("charge") or cells.whole("precursor_charge") or charge or marked
    scores = cells.scores(features, may_be_text=True)
    if "psmid" in cells:
        scores = {_TABLE_SCORES.get(column, column): value for column, value in scores.items()}
    if "lnexpect" in scores:
        scores["expect"] = math.exp(min(scores["lnexpect"], 700))
    native_id = cells["scannr"] if "=" in cells.get("scannr", "") else None  # Sage's, where there is no scan number.
    if not (native_id or scan or "scannr" in cells):
        native_id, scan = native_id_in_title(name), scan_in_title(name)
    if not native_id and (number := cells.scan("scannr")):  # It only has to group a spectrum's hits.
        native_id, scan = (None, number) if scan in (None, number) else (f"query={number}", scan)
    stated = cells.positive("calcmass")
    mz = _observed_mz(cells.positive("expmass"), stated, charge)
    query = QueryRow(cells.get("filename") or run, native_id, scan=scan, observed_mz=mz)
    return query._replace(
        native_id=f"index={indexed[2]}", scan=None, position=int(indexed[2])
    ) if indexed else query, HitRow(
        written(cells["peptide"]),
        charge,
        cells.names("proteins", "\t;") + cells.names("proteinids", "\t;"),
        scores,
        cells.flag("label", true_means_target=True) if "label" in cells else holds_decoys or None,
        rank or cells.whole("rank"),
        stated,
    )


@lru_cache(maxsize=8)
def _columns(names: tuple[str, ...]) -> tuple[list[str], list[tuple[str, int]]]:
    """The features, and the columns that mark each charge."""
    charges = [(found[0], int(found[1])) for found in filter(None, map(_CHARGE_COLUMN.fullmatch, names))]
    return [name for name in names if name not in _NOT_SCORES], charges


def _observed_mz(observed: float | None, stated: float | None, charge: int | None) -> float | None:
    """Only the calculated mass beside it shows what the observed one is."""
    return (observed - PROTON) / charge + PROTON if observed and stated and charge else None


def _from_xml(path: Path, report: Report) -> Iterator[Found]:
    fields = Fields()
    for psm in elements(path, "psm"):
        fields.add(psm)
        with report.one_record(path, psm.sourceline):
            own = {name.rpartition("}")[2]: value for name, value in psm.items()}
            parts = {local_name(child): child for child in psm}
            run, scan, charge, rank = _identified(own["psm_id"])
            observed, stated = (known(float(psm.findtext(f"{{*}}{name}_mass") or 0)) for name in ("exp", "calc"))
            hit = HitRow(
                written(parts["peptide_seq"].get("seq", "")),
                charge,
                [word for child in psm.iterfind("{*}protein_id") for word in (child.text or "").split()[:1]],
                {name: float(parts[tag].text) for tag, name in _XML_SCORES.items() if tag in parts},
                own.get("decoy") == "true",
                rank,
                stated,
            )
            yield QueryRow(run, scan=scan, observed_mz=_observed_mz(observed, stated, charge)), hit
    report.account(fields.other_than(_XML_FIELDS))


def _identified(name: str) -> tuple[str, int | None, int | None, int | None]:
    found = next(filter(None, (form.fullmatch(name[:2000]) for form in _IDENTIFIERS)), None)
    return (found[1], int(found[2]), int(found[3]), int(found[4] or 0) or None) if found else ("", None, None, None)
