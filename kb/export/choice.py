"""Which of a library's entries an export takes, and what its reader should be told of them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.library.catalogue import latest_release
from kb.library.decoy_entries import entry_condition
from kb.names import DECOY_METHODS, one_of, some
from kb.proteins.genes import accessions_named
from kb.status import is_stale
from kb.store.rows import column, scalar

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Choice:
    """Which entries to write."""

    library: str
    decoys: bool
    decoy_method: str
    proteins: Sequence[str]
    proteotypic: bool
    picks: int | None

    def __post_init__(self) -> None:
        one_of("decoy method", self.decoy_method, DECOY_METHODS)


def choose(con: Connection, choice: Choice, *, fills: bool = False) -> int:
    """Fills the temporary table `chosen`, and returns its size. `fills` goes past the proteotypic picks."""
    library = choice.library
    conditions = [entry_condition(con, library) if choice.decoys else "not is_decoy"]
    parameters: dict[str, Any] = {"library": library}
    if choice.proteins:
        named = set(column(con, "select distinct unnest(proteins) from built_entries where library = ?", [library]))
        found = {
            text: named & ({text} if text in named else {*accessions_named(con, text)}) for text in choice.proteins
        }
        if absent := sorted(text for text, accessions in found.items() if not accessions):
            log.warning("The library %r has no entry of these proteins: %s.", library, some(absent))
        conditions.append("list_has_any(proteins, $proteins::varchar[])")
        parameters["proteins"] = sorted(set().union(*found.values()))
    if choice.proteotypic or choice.picks is not None:
        view = "assay_picks" if fills else "proteotypic_precursors"
        picks = f"select precursor_id from {view} where library = $library and pick <= $picks"
        conditions.append(f"precursor_id in ({picks})")
        parameters["picks"] = 2**31 if choice.picks is None else choice.picks
    con.execute(
        "create or replace temp table chosen as select library, precursor_id from built_entries "
        f"where library = $library and {' and '.join(conditions)}",
        parameters,
    )
    if n_entries := scalar(con, "select count(*) from chosen"):
        return int(n_entries)
    if len(conditions) > 1:
        raise UserError(
            f"No entry of the library {library!r} is among those chosen. Only a built library has proteotypic picks."
        )
    raise UserError(f"The library {library!r} has no entries to export. `kb build` shows where they were lost.")


def announced_release(con: Connection, library: str) -> dict[str, Any]:
    """The last release, with `made_at`. Logs its warnings."""
    release = latest_release(con, library)
    for warning in release["warnings"]:
        log.warning("Library %r: %s", library, warning)
    if is_stale(con, library):
        log.warning("The library %r lacks evidence added since its last build. `kb build` brings it in.", library)
    query = "select started_at from operations where operation_id = ?"
    return release | {"made_at": scalar(con, query, [release["operation_id"]])}
