"""Any table with a row for each hit. Its columns are found by their usual names, or as the user maps them."""

import re
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path

from ingest.errors import UserError
from ingest.peptides.conventions import MZ
from ingest.peptides.listings import with_listed
from ingest.peptides.masses import PROTON
from ingest.report import Report, looks_like
from ingest.results.hit_rows import Found, HitRow, QueryRow
from ingest.results.hits import Block
from ingest.results.scores import kind_of
from ingest.results.tables import Cells, read_table
from ingest.text.tables import find_layout

# Each role's usual names, the likeliest first, with only their letters and digits.
ROLES = {
    "run": "run rawfile filename file spectrumfile",
    "scan": "scan scannumber scannum scannr scanid",
    "index": "index spectrumindex",
    "native_id": "nativeid spectrumid",
    "title": "title spectrumtitle",
    "peptide": "peptidoform modifiedsequence modifiedpeptide peptide sequence",
    "modifications": "modifications modification mods assignedmodifications modificationinfo ptms",
    "charge": "charge z precursorcharge",
    "score": "",
    "rank": "rank",
    "protein": "protein proteins proteinid accession",
    "decoy": "isdecoy decoy reverse targetdecoy",
    "label": "label istarget",
    "mz": "observedmz experimentalmz expmz",
    "observed_mass": "observedmass expmass experimentalmass precursorneutralmass",
    "mass": "calcmass calculatedmass theoreticalmass peptidemass calcneutralmass calcneutralpepmass",
    "calculated_mz": "calcmz calculatedmz theoreticalmz",
    "rt_seconds": "rtseconds rtinseconds rts rtsec retentiontimes retentiontimesec retentiontimeseconds",
    "rt_minutes": "rtminutes rtmin retentiontimemin retentiontimeminutes",
    "ion_mobility": "ionmobility 1k0 inversemobility",
    "faims_cv": "faimscv compensationvoltage",
}
_REFERENCES = ("scan", "index", "native_id", "title")


def read(path: Path, report: Report, columns: Iterable[tuple[str, str]] = ()) -> Iterator[Block]:
    """Unless the user maps the score, every other column of numbers is one."""
    given = {role: " ".join(name.lower().split()) for role, name in columns}
    if unknown := sorted(set(given) - set(ROLES)):
        raise UserError(f"A column cannot have the role {unknown[0]!r}. The roles are: {', '.join(ROLES)}.")

    def is_header(names: list[str]) -> bool:
        roles = _roles(names, given)
        return (
            set(given.values()) <= set(names)
            and {"peptide", "charge"} <= set(roles)
            and any(r in roles for r in _REFERENCES)
        )

    mapped = "".join(f", {name!r}" for name in given.values())
    wanted = f"columns for the peptide, the charge and the scan{mapped}. Name them as in --column peptide=NAME"
    names = find_layout(path, is_header, wanted).names
    roles = _roles(names, given)
    others = [name for name in names if name not in roles.values() and not looks_like(name)]
    if "calculated_mz" in roles:
        report.stated_as = MZ
    if (score := roles.get("score")) and not kind_of(score):
        report.warnings.append(
            f"higher values of {score!r} are taken for better, unless --score '{score}:lower' is given"
        )
    remedy = ". --column ROLE=NAME gives a column its role"
    return read_table(path, report, roles.values(), partial(_row, roles, others), remedy=remedy)


def _roles(names: list[str], given: dict[str, str]) -> dict[str, str]:
    plain = {re.sub(r"[\W_]", "", name): name for name in names}
    usual = {role: [plain[each] for each in listed.split() if each in plain] for role, listed in ROLES.items()}
    return {role: found[0] for role, found in usual.items() if found and found[0] not in given.values()} | given


def _row(roles: dict[str, str], others: list[str], row: Cells) -> Found:
    cells = Cells({role: row[name] for role, name in roles.items()})
    cells.numbers, charge = row.numbers, row.whole(roles["charge"])
    observed = cells.positive("observed_mass")
    query = QueryRow(
        cells.get("run", ""),
        cells.get("native_id") or None,
        cells.get("title") or None,
        cells.scan("scan"),
        cells.whole("index"),
        cells.positive("mz") or (observed / charge + PROTON if observed and charge else None),
        cells.positive("rt_seconds") or cells.positive("rt_minutes", 60),
        cells.positive("ion_mobility"),
        faims_cv=cells.signed("faims_cv"),
    )
    if "score" in roles:
        scores = row.scores([roles["score"]])
        if scores and not kind_of(roles["score"]):  # Under this name, higher is better.
            scores["score"] = scores[roles["score"]]
    else:
        scores = row.scores(others, may_be_text=True)
    flag = roles.get("decoy") or roles.get("label")
    return query, HitRow(
        with_listed(cells["peptide"], cells.get("modifications", "")),
        charge,
        cells.names("protein", ";,"),
        scores,
        row.flag(flag, true_means_target="decoy" not in roles) if flag else None,
        cells.whole("rank"),
        cells.positive(cells.first("calculated_mz", "mass")),
    )
