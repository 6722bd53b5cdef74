"""Give a library's entries their retention times on one scale."""

from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.annotations import irt_standards
from ingest.errors import UserError
from kb.fitting.alignment import LINE, LINE_ANCHORS, NONE, align, robust_line
from kb.library.catalogue import origin_of
from kb.names import some
from kb.store.rows import arrow, column, insert_arrow, registered, scalar

MOST_STANDARDS = 1000


def set_standards(con: Connection, library: str, path: Path | None) -> None:
    found = irt_standards.read(path) if path else {}
    con.execute("delete from irt_standards where library = ?", [library])
    con.execute(
        "insert into irt_standards select ?, unnest(?::varchar[]), unnest(?::double[])",
        [library, list(found), list(found.values())],
    )


def time_entries(con: Connection, library: str) -> None:
    """An imported library keeps its maker's times."""
    for table in ("entry_times", "alignments"):
        con.execute(f"delete from {table} where library = ?", [library])
    if (origin := origin_of(con, library)) == "imported":
        con.execute(
            "insert into entry_times select library, precursor_id, rt_seconds, irt from built_entries "
            "where library = ?",
            [library],
        )
        return
    with registered(con, "times", _aligned(con, library)):
        con.execute(
            """
            insert into entry_times
            select library, precursor_id, seconds, coalesce(entry.irt, inherited.irt)
            from precursors
            join (from built_entries where library = $library) as entry using (precursor_id)
            left join times on peptidoform_key = hash(peptidoform)
            left join (
                select precursor_id, min(irt) as irt from entry_times
                where library in (select operand from library_operands where library = $library)
                group by precursor_id
            ) as inherited using (precursor_id)
            """,
            {"library": library},
        )
    if origin == "built":
        _to_irt(con, library)


def alignment_warnings(con: Connection, library: str) -> list[str]:
    fallbacks = {LINE: "are aligned by a straight line only", NONE: "keep their own retention times"}
    query = "select source from alignments where library = ? and alignment = ? order by source"
    return [
        f"These share few peptides with the rest, and {outcome}: {some(sources)}."
        for kind, outcome in fallbacks.items()
        if (sources := column(con, query, [library, kind]))
    ]


def _aligned(con: Connection, library: str) -> pa.Table:
    observed = arrow(con, "from observed_times where library = ?", [library])
    keys, peptides = np.unique(observed["peptidoform_key"].to_numpy(), return_inverse=True)
    times = np.zeros(0)
    if observed.num_rows:
        _, first, runs = np.unique(observed["source_key"].to_numpy(), return_index=True, return_inverse=True)
        times, fits = align(runs, peptides, observed["rt_seconds"].to_numpy())
        rows = [
            (library, source, *fit)
            for source, fit in zip(observed["source"].take(first).to_pylist(), fits, strict=True)
        ]
        names = column(con, "describe alignments")
        insert_arrow(con, "alignments", pa.Table.from_pylist([dict(zip(names, row, strict=True)) for row in rows]))
    return pa.table({"peptidoform_key": keys, "seconds": times.round(2)})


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
    at_zero, at_one = robust_line(found["seconds"].to_numpy(), found["irt"].to_numpy(), np.array([0.0, 1.0])).tolist()
    query = "update entry_times set irt = round(? + ? * library_rt_seconds, 3) where library = ?"
    con.execute(query, [at_zero, at_one - at_zero, library])
