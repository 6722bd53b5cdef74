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
    library in ({_STALE}) as is_stale, digest
from libraries join releases using (library)
qualify release = max(release) over (partition by library)
order by library
"""


def is_stale(con: Connection, library: str) -> bool:
    return bool(scalar(con, f"select ? in ({_STALE})", [library]))
