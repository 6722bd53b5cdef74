"""The library explorer: a library's entries, filtered, with one's spectrum beside the list."""

import json
import math

from ingest.peptides.peptidoform import join, modification_mass, parse
from kb.browse.pages.precursors import proteins_of
from kb.browse.spectra import drawn
from kb.browse.visit import ROWS_SHOWN, Row, Visit
from kb.proteins.genes import accessions_named

UNMODIFIED = "none"
_NEAR_PAGES = 10
_ORDERS = {"sequence": "sequence", "mz": "precursor_mz", "time": "time"}
# The unary plus keeps SQLite on the index of the order asked for, so that it never sorts the library.
_BOUNDS = {
    "charge": "+charge =",
    "mz_from": "+precursor_mz >=",
    "mz_to": "+precursor_mz <=",
    "time_from": "+time >=",
    "time_to": "+time <=",
}
_FILTERS = ("sequence", "modification", "protein", *_BOUNDS, "sort")


def explorer(visit: Visit) -> Row:
    asked = {name: text for name in _FILTERS if (text := visit.parameters.get(name, "").strip())}
    conditions, problem = _conditions(visit, asked)
    listed, values = f"from entry_list where {' and '.join(conditions)}", conditions.values()
    n_entries = visit.rows(f"select count(*) as n {listed}", *values)[0]["n"]
    last = max(math.ceil(n_entries / ROWS_SHOWN), 1)
    page = min(max(visit.number("page"), 1), last)
    entries = visit.rows(
        f"select peptidoform, charge, precursor_mz, time, is_decoy, precursor_id {listed} "
        f"order by {_ORDERS.get(asked.get('sort', ''), 'sequence')}, peptidoform, charge limit ? offset ?",
        *values,
        ROWS_SHOWN,
        (page - 1) * ROWS_SHOWN,
    )
    chosen = visit.number("entry", entries[0]["precursor_id"] if entries else -1)
    entry = visit.row("select * from library_entries where library = ? and precursor_id = ?", visit.library, chosen)
    return {
        "release": visit.release,
        "asked": asked,
        "problem": problem,
        "modifications": visit.rows(
            "select * from entry_modifications where library = ? order by n_entries desc, modification", visit.library
        ),
        "timed": visit.row("select is_irt from entry_list where library = ? and time is not null", visit.library),
        "n_entries": n_entries,
        "entries": [row | {"short": _with_masses(row["peptidoform"])} for row in entries],
        "page": page,
        "pages": sorted({1, last, *range(max(page - _NEAR_PAGES, 1), min(page + _NEAR_PAGES, last) + 1)}),
        "entry": entry,
        "proteins": entry and proteins_of(visit, chosen),
        "plots": entry and [drawn(entry, "Library entry")],
    }


def _conditions(visit: Visit, asked: dict[str, str]) -> tuple[dict[str, object], str | None]:
    """Each condition with its one value, and what is wrong with the filters."""
    conditions: dict[str, object] = {"library = ?": visit.library}
    problem = None
    if "sequence" in asked:
        conditions["sequence glob ?"] = f"*{''.join(map(_residue_pattern, asked['sequence'][:200].upper()))}*"
    if asked.get("modification") == UNMODIFIED:
        conditions["not instr(peptidoform, ?)"] = "["
    elif "modification" in asked:
        conditions["instr(peptidoform, ?)"] = f"[{asked['modification']}]"
    if "protein" in asked:
        conditions[
            "precursor_id in (select precursor_id from json_each(?) cross join precursor_proteins "
            "on accession = value and library = ?1)"
        ] = json.dumps([asked["protein"], *accessions_named(visit.con, asked["protein"])])
    for name, comparison in _BOUNDS.items():
        try:
            if name in asked:
                conditions[f"{comparison} ?"] = float(asked[name])
        except ValueError:
            problem = f"{asked.pop(name)!r} is not a number, so that filter is left out."
    return conditions, problem


def _with_masses(peptidoform: str) -> str:
    """Short enough for a list: C[+57] for C[Carbamidomethyl]."""
    sequence, modifications = parse(peptidoform)
    return join(sequence, [(at, f"{modification_mass(tag):+.0f}") for at, tag in modifications])


def _residue_pattern(letter: str) -> str:
    return "[IL]" if letter in "IL" else f"[{letter}]" if letter in "*?[" else letter
