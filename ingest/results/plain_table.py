"""Any table with a row for each hit. Its columns are found by their usual names, or as the user maps them."""

from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.results.hit_rows import HitRow, QueryRow, peptide
from ingest.results.tables import Cells, read_table
from ingest.schemas import Report
from ingest.text.tables import find_layout

# Each role's usual names, the likeliest first, without spaces and underscores.
ROLES = {
    "run": "run rawfile filename file spectrumfile",
    "scan": "scan scannumber scannum scannr scanid",
    "index": "index spectrumindex",
    "native_id": "nativeid spectrumid",
    "title": "title spectrumtitle",
    "peptide": "peptidoform modifiedsequence modifiedpeptide peptide sequence",
    "charge": "charge z precursorcharge",
    "score": "",
    "rank": "rank",
    "protein": "protein proteins proteinid accession",
    "decoy": "isdecoy decoy reverse targetdecoy target/decoy",
    "label": "label istarget",
    "mz": "observedmz",
    "rt_seconds": "rtseconds rtinseconds",
    "rt_minutes": "rtminutes",
}
_REFERENCES = ("scan", "index", "native_id", "title")


def read(path: Path, report: Report, columns: Mapping[str, str] | None = None) -> Iterator[pa.RecordBatch]:
    """In schema PSMS. Unless the user maps the score, every other column of numbers is one."""
    given = {role: " ".join(name.lower().split()) for role, name in (columns or {}).items()}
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
    roles = _roles(find_layout(path, is_header, wanted).names, given)
    return read_table(path, report, roles.values(), partial(_row, roles))


def _roles(names: list[str], given: dict[str, str]) -> dict[str, str]:
    plain = {name.replace(" ", "").replace("_", ""): name for name in names}
    usual = {role: [plain[each] for each in listed.split() if each in plain] for role, listed in ROLES.items()}
    return {role: found[0] for role, found in usual.items() if found and found[0] not in given.values()} | given


def _row(roles: dict[str, str], row: Cells) -> tuple[QueryRow, HitRow]:
    cells = Cells({role: row[name] for role, name in roles.items()})
    cells.numbers = row.numbers
    query = QueryRow(
        cells.get("run", ""),
        cells.get("native_id") or None,
        cells.get("title") or None,
        cells.scan("scan"),
        cells.whole("index"),
        cells.positive("mz"),
        cells.positive("rt_seconds") or cells.positive("rt_minutes", 60),
    )
    if "score" in roles:  # Unless its name says otherwise, higher is better.
        scores = row.scores([roles["score"]]) | cells.scores(["score"])
    else:
        scores = row.numeric(name for name in row if name not in roles.values())
    is_decoy = cells.flag("decoy") if "decoy" in cells else cells.flag("label", true_means_target=True)
    hit = HitRow(
        *peptide(cells["peptide"]),
        cells.whole("charge"),
        cells.names("protein", ";,"),
        scores,
        is_decoy,
        cells.whole("rank"),
    )
    return query, hit
