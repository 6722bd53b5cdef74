"""Give a library's entries their retention times, and their mobilities, each on one scale."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.annotations import irt_standards
from ingest.errors import UserError
from kb.fitting.alignment import LINE, LINE_ANCHORS, NONE, align, is_steady, robust_line
from kb.library.catalogue import origin_of, with_operands
from kb.names import some
from kb.store.rows import arrow, column, insert_arrow, registered, scalar

MOST_STANDARDS = 1000
APART = "apart"
_DECIMALS = {"rt_seconds": 2, "irt": 3}


def set_standards(con: Connection, library: str, path: Path | None) -> None:
    found = irt_standards.read(path) if path else {}
    con.execute("delete from irt_standards where library = ?", [library])
    con.execute(
        "insert into irt_standards select ?, unnest(?::varchar[]), unnest(?::double[])",
        [library, list(found), list(found.values())],
    )


def time_entries(con: Connection, library: str) -> None:
    """An imported library keeps its maker's values."""
    for table in ("entry_times", "alignments"):
        con.execute(f"delete from {table} where library = ?", [library])
    if (origin := origin_of(con, library)) == "imported":
        con.execute(
            """
            insert into entry_times
            select library, precursor_id, rt_seconds, irt, ion_mobility, ion_mobility_unit
            from imported_entries semi join built_entries using (library, precursor_id)
            where library = ?
            """,
            [library],
        )
        return
    con.execute("create or replace temp table observed as from observed_times where library = ?", [library])
    aligned = [_aligned(con, library, *scales) for scales in (("irt", "rt_seconds"), ("rt_seconds", "irt"))]
    (irts, _), (seconds, _) = aligned
    # The fits that are kept are those of the scale that an export takes.
    fits = max(aligned, key=lambda each: each[0].num_rows - each[0]["time"].null_count)[1]
    if fits and scalar(con, "select count(*) from built_entries where library = ?", [library]):
        insert_arrow(con, "alignments", pa.Table.from_pylist(fits))
    with (
        registered(con, "seconds", seconds),
        registered(con, "irts", irts),
        registered(con, "mobilities", _mobilities(con, library)),
    ):
        con.execute(
            """
            insert into entry_times
            select library, precursor_id, seconds.time, irts.time, ion_mobility, unit
            from (select precursor_id, hash(peptidoform) as peptidoform_key from precursors)
            join (select library, precursor_id from built_entries where library = ?) using (precursor_id)
            left join seconds using (peptidoform_key)
            left join irts using (peptidoform_key)
            left join mobilities using (precursor_id)
            """,
            [library],
        )
    if origin == "built":
        _to_irt(con, library)


def alignment_warnings(con: Connection, library: str) -> list[str]:
    outcomes = {
        LINE: "are aligned by a straight line only",
        NONE: "keep their own retention times",
        APART: "cannot be put on one scale with them, as some have seconds and some iRT",
    }
    query = """
        select distinct source from alignments
        where alignment = $kind and (library = $library or ($kind = 'none' and library in $sources))
        order by source
    """
    parameters = {"library": library, "sources": with_operands(con, library)}
    warnings = [
        f"These share few peptides with the rest, and {outcome}: {some(sources)}."
        for kind, outcome in outcomes.items()
        if (sources := column(con, query, parameters | {"kind": kind}))
    ]
    kept = scalar(con, "select max(ion_mobility_unit) from entry_times where library = ?", [library])
    if others := [unit or "no stated unit" for unit in _mobility_units(con, library)[1:]]:
        warnings.append(f"Ion mobility is in {kept or 'no stated unit'}. Values in {some(others)} are left out.")
    return warnings


def _aligned(con: Connection, library: str, scale: str, other: str) -> tuple[pa.Table, list[dict[str, object]]]:
    """Each peptidoform's `time` on one scale, onto which the sources that have only the other are fitted.

    Also returns their rows of `alignments`.
    """
    observed = arrow(
        con,
        f"""
        select
            dense_rank() over (order by {scale} is null, source_key) - 1 as run, {scale} is null as is_foreign,
            source, peptidoform_key, coalesce({scale}, {other}) as time
        from observed
        where exists (from observed where {scale} is not null)
        """,
    )
    keys, peptides = np.unique(observed["peptidoform_key"].to_numpy(), return_inverse=True)
    times, rows = np.zeros(0), []
    if observed.num_rows:
        runs = observed["run"].to_numpy()
        sources = observed.take(np.unique(runs, return_index=True)[1]).to_pylist()
        foreign = {each["run"] for each in sources if each["is_foreign"]}
        times, fits = align(runs, peptides, observed["time"].to_numpy(), foreign)
        rows = [
            {
                "library": library,
                "source": each["source"],
                "alignment": APART if each["is_foreign"] and fit.kind == NONE else fit.kind,
                "n_anchors": fit.n_anchors,
                "median_error_seconds": fit.median_error if scale == "rt_seconds" else None,
            }
            for each, fit in zip(sources, fits, strict=True)
        ]
    return pa.table({"peptidoform_key": keys, "time": pa.array(times.round(_DECIMALS[scale]), from_pandas=True)}), rows


def _mobility_units(con: Connection, library: str) -> list[str | None]:
    """The one that most entries have comes first."""
    if not any(scalar(con, f"select count(ion_mobility) from {table}") for table in ("scans", "imported_entries")):
        return []
    query = """
        select ion_mobility_unit from observed_mobilities where library = ?
        group by ion_mobility_unit order by count(distinct precursor_id) desc, ion_mobility_unit
    """
    return column(con, query, [library])


def _mobilities(con: Connection, library: str) -> pa.Table:
    ids, values, unit = np.zeros(0, np.int64), np.zeros(0), None
    if units := _mobility_units(con, library):
        query, unit = (
            "from observed_mobilities where library = ? and ion_mobility_unit is not distinct from ?",
            units[0],
        )
        observed = arrow(con, query, [library, unit])
        ids, precursors = np.unique(observed["precursor_id"].to_numpy(), return_inverse=True)
        runs = np.unique(observed["source_key"].to_numpy(), return_inverse=True)[1]
        values = align(runs, precursors, observed["ion_mobility"].to_numpy())[0].round(6)
    return pa.table({"precursor_id": ids, "ion_mobility": values, "unit": pa.array([unit] * len(ids), pa.string())})


def _to_irt(con: Connection, library: str) -> None:
    if not (n_given := scalar(con, "select count(*) from irt_standards where library = ?", [library])):
        return
    found = arrow(
        con,
        f"""
        select any_value(library_rt_seconds) as seconds, any_value(standard.irt) as irt
        from precursors
        join irt_standards as standard using (peptidoform)
        join entry_times using (library, precursor_id)
        where library = ? and library_rt_seconds is not null
        group by peptidoform
        order by md5(peptidoform)
        limit {MOST_STANDARDS}
        """,
        [library],
    )
    if len(found["seconds"].unique()) < LINE_ANCHORS:
        raise UserError(
            f"Only {found.num_rows} of the {n_given} iRT peptides are in the library {library!r}, which needs "
            f"{LINE_ANCHORS}. Give others with --irt, or drop them with `kb build --irt ''`."
        )
    seconds, irts = found["seconds"].to_numpy(), found["irt"].to_numpy()
    if not is_steady(seconds, irts, seconds):
        raise UserError(
            f"The {found.num_rows} iRT peptides in the library {library!r} agree on no one line. Correct them or add "
            "more with --irt, or drop them with `kb build --irt ''`."
        )
    at_zero, at_one = robust_line(seconds, irts, np.array([0.0, 1.0])).tolist()
    query = "update entry_times set irt = round(? + ? * library_rt_seconds, 3) where library = ?"
    con.execute(query, [at_zero, at_one - at_zero, library])
