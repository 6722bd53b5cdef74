"""`kb status`: what a file holds, from its small tables alone."""

from duckdb import DuckDBPyConnection as Connection

from kb.store.rows import scalar

DATASETS = """
select
    dataset, kind,
    (select count(*) from runs where runs.dataset_id = datasets.dataset_id) as n_runs,
    count(search_id) as n_searches,
    coalesce(sum(n_spectra), 0)::bigint as n_spectra,
    coalesce(sum(n_targets), 0)::bigint as n_target_psms,
    coalesce(sum(n_decoys), 0)::bigint as n_decoy_psms
from datasets left join searches using (dataset_id)
group by dataset_id, dataset, kind
order by dataset
"""

# Libraries whose last build did not see the runs or FASTAs that their filters now admit.
_STALE = """
select library from (from library_runs except from built_library_runs)
union select library from (from built_library_runs except from library_runs)
union select library from (from library_fastas except from built_library_fastas)
"""

LIBRARIES = f"""
select
    library, origin, release, n_precursors, n_proteins, precursor_fdr, protein_fdr, is_fdr_controlled,
    library in ({_STALE}) as is_stale, digest, n_entry_proteins
from libraries join releases using (library)
qualify release = max(release) over (partition by library)
order by library
"""

# What a dry run shows of the searches that it would add.
OF_SEARCHES = {
    "files": """
        select distinct path, role, format, source_files.decoy_rule, unread_fields
        from source_files
        where file_id in (
            select file_id from search_files where search_id in $1::integer[]
            union select file_id from search_runs join runs using (run_id) where search_id in $1::integer[]
        )
        order by role, path
    """,
    "links": """
        select search, run, path as spectra, link_method, count(distinct spectrum_id) as n_linked
        from psms
        join scans using (spectrum_id)
        join search_runs using (search_id, run_id)
        join searches using (search_id)
        join runs using (run_id)
        left join source_files using (file_id)
        where search_id in ?::integer[]
        group by search_id, search, run, path, link_method
        order by search_id, run
    """,
}
OF_AN_IMPORT = """
select path, 'library' as role, format, null as decoy_rule, unread_fields from library_files where library = ?
"""


def is_stale(con: Connection, library: str) -> bool:
    return bool(scalar(con, f"select ? in ({_STALE})", [library]))
