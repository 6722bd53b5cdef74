"""Stamp a built library with a digest, its error rates and its inputs, and record what changed."""

import logging
from typing import Any

from duckdb import DuckDBPyConnection as Connection

from kb.library import catalogue
from kb.library.retention import alignment_warnings
from kb.settings import Settings
from kb.store.rows import Operation, insert_row, records, scalar

log = logging.getLogger(__name__)

NOT_CONTROLLED = "The FDR is not controlled: the library holds vouched-for results with no decoys and no PEPs."
IMPORTED = "The library holds imported entries: their FDR is their maker's, and was not estimated here."

_SHARED = "from releases join libraries using (library) where origin = 'shared' and library in $sources"

# What each history table follows, from the library's present rows.
HISTORIES = {
    "entry_history": (
        ("peptidoform", "charge", "peaks_key"),
        "from built_entries join precursors using (precursor_id) where library = $library and not is_decoy",
    ),
    "protein_history": (
        ("accession",),
        "from library_accessions where library = $library",
    ),
}


def digest(con: Connection, library: str) -> str:
    """SHA-256 over the entries and accepted proteins, in no order and with no surrogate key or name in it."""
    return str(
        scalar(
            con,
            """
            with contents as (
                select concat_ws(
                    '|', peptidoform, charge, is_decoy, peaks_key, n_replicates, score::decimal(18, 6),
                    array_to_string(proteins, ' '), library_rt_seconds, timed.irt,
                    nullif(site_probability, 1)::decimal(5, 4)
                ) as content
                from precursors
                join (from built_entries where library = $library) using (precursor_id)
                left join entry_times as timed using (library, precursor_id)
                union all
                select accession from built_picked_proteins where library = $library and is_accepted
            )
            select sha256(concat_ws(':', count(*), bit_xor(md5_number(content)))) from contents
            """,
            {"library": library},
        )
    )


def publish(con: Connection, library: str, operation: Operation) -> None:
    """Add a release, unless the last one has the same content, settings and inputs."""
    settings = catalogue.stored_settings(con, library)
    sources = catalogue.with_operands(con, library)
    identity = {
        "digest": digest(con, library),
        "settings": _definition(con, library, settings),
        "inputs": _inputs(con, sources),
    }
    last = next(iter(records(con, "from releases where library = ? order by release desc limit 1", [library])), None)
    if last and all(last[name] == value for name, value in identity.items()):
        log.info("Nothing has changed: the library %r stays at release %d.", library, last["release"])
        return
    release = last["release"] + 1 if last else 1
    figures = _figures(con, library, sources, settings)
    figures["warnings"] += alignment_warnings(con, library)
    insert_row(
        con,
        "releases",
        library=library,
        release=release,
        operation_id=operation.record(),
        **identity,
        **figures,
    )
    con.execute(
        "insert into release_funnels by name select *, ? as release from library_funnel where library = ?",
        [release, library],
    )
    for table, (keys, source) in HISTORIES.items():
        _extend_history(con, table, keys, source, {"library": library, "release": release})


def _definition(con: Connection, library: str, settings: Settings) -> dict[str, str]:
    if operands := records(con, "from library_operands where library = ? order by operand_order", [library]):
        return {operands[0]["operation"]: ", ".join(each["operand"] for each in operands)}
    filters = catalogue.stored_filters(con, library)
    return settings.as_text() | ({"where": " and ".join(filters)} if filters else {})


def _inputs(con: Connection, sources: list[str]) -> list[dict[str, str]]:
    return records(
        con,
        f"""
        with used as (from built_library_runs where library in $sources)
        select dataset, role, path, sha256
        from source_files join datasets using (dataset_id)
        where file_id in (
            select file_id from used join search_files using (search_id)
            union select file_id from used join runs using (run_id)
            union select file_id from built_library_fastas where library in $sources
        )
        union all
        select null, 'library', path, sha256 from library_files where library in $sources
        union all
        select null, 'proteins', path, sha256 from import_fastas where library in $sources
        union
        select unnest(inputs, recursive := true) {_SHARED}
        order by all
        """,
        {"sources": sources},
    )


def _is_controlled(con: Connection, library: str, sources: list[str]) -> bool | None:
    """None where entries were imported."""
    given = {"sources": sources}
    query = """
        select count(*) from built_library_runs join searches using (search_id)
        where library in ? and fdr_method = 'vouched'
    """
    if scalar(con, query, [sources]) or scalar(con, f"select bool_or(not is_fdr_controlled) {_SHARED}", given):
        return False
    if scalar(con, "select count(*) > count(expected_false) from built_entries where library = ?", [library]):
        return None
    return True


def _figures(con: Connection, library: str, sources: list[str], settings: Settings) -> dict[str, Any]:
    rates = {row["level"]: row for row in records(con, "from library_error_rates where library = ?", [library])}
    is_controlled = _is_controlled(con, library, sources)
    held = "select unnest(proteins) as accession from built_entries where library = ? and not is_decoy"
    n_held = scalar(con, f"select count(distinct accession) from ({held})", [library])
    figures: dict[str, Any] = {"is_fdr_controlled": is_controlled, "n_entry_proteins": n_held}
    for level in ("precursor", "protein"):
        rate = rates.get(level, {})
        figures |= {f"n_{level}s": rate.get("n_targets", 0), f"n_decoy_{level}s": rate.get("n_decoys", 0)}
        if is_controlled:
            figures |= {
                f"{level}_fdr": rate.get("fdr"),
                f"{level}_fdr_bound": rate.get("fdr_bound"),
                f"naive_{level}_fdr": rates.get(f"naive {level}", {}).get("fdr"),
            }
    if catalogue.origin_of(con, library) != "built":
        figures["n_proteins"] = scalar(con, "select count(*) from library_accessions where library = ?", [library])
        return figures | {"warnings": _warnings(figures, settings)}
    if is_controlled:
        figures["precursor_fdr_with_searches"] = rates.get("precursor", {}).get("fdr_with_searches")
    figures["false_localisation_rate"] = scalar(
        con,
        """
        select avg((1 - site_probability)::decimal(5, 4))
        from built_entries semi join built_site_confidences using (library, precursor_id)
        where library = ? and is_localised and not is_decoy
        """,
        [library],
    )
    figures["unchecked_share"] = scalar(
        con,
        """
        select avg((precursor_id not in (select precursor_id from entry_rivals where library = $library))::integer)
        from built_entries
        where library = $library and not is_decoy
        """,
        {"library": library},
    )
    return figures | {"warnings": _warnings(figures, settings)}


def _warnings(figures: dict[str, Any], settings: Settings) -> list[str]:
    warnings = {True: [], False: [NOT_CONTROLLED], None: [IMPORTED]}[figures["is_fdr_controlled"]]
    if figures["n_precursors"] == 0:
        warnings.append("The library has no entries.")
    for level, asked in (("precursor", settings.precursor_fdr), ("protein", settings.protein_fdr)):
        n_targets, bound = figures[f"n_{level}s"], figures.get(f"{level}_fdr_bound")
        # Any list that is cut at the level has a bound just over it; that matters once one decoy is a large step.
        if bound is not None and bound > asked and 1 / n_targets > asked / 2:
            warnings.append(
                f"Too few {level}s ({n_targets:,}) to show an FDR of {asked:.2%}: it may be {min(bound, 1):.2%}."
            )
        elif bound is not None and figures[f"{level}_fdr"] > asked:
            warnings.append(f"The {level} FDR, {figures[f'{level}_fdr']:.2%}, is over the {asked:.2%} asked for.")
    worst = figures.get("precursor_fdr_with_searches")
    if worst is not None and worst > max(settings.precursor_fdr, figures["precursor_fdr_bound"]):
        warnings.append(
            "Each small search admits about one false match that no decoy counts, so the precursor FDR may be "
            f"{min(worst, 1):.2%}. `kb ingest --one-search` pools such searches."
        )
    return warnings


def _extend_history(
    con: Connection, table: str, keys: tuple[str, ...], source: str, parameters: dict[str, Any]
) -> None:
    listed = ", ".join(keys)
    con.execute(
        f"create or replace temp table present as select {listed} {source}",
        {"library": parameters["library"]},
    )
    same = " and ".join(f"present.{key} = {table}.{key}" for key in keys)
    con.execute(
        f"""
        update {table} set last_release = $release - 1
        where library = $library and last_release is null and not exists (from present where {same})
        """,
        parameters,
    )
    con.execute(
        f"""
        insert into {table} by name
        select $library as library, $release as first_release, *
        from present anti join (from {table} where library = $library and last_release is null) using ({listed})
        """,
        parameters,
    )
