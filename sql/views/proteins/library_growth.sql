-- One row per dataset of a library, in the order of arrival: how many of its precursors and proteins had been seen.
create or replace view library_growth as
with first_seen as materialized (
    select library, precursor_id, min(dataset_id) as dataset_id
    from passing_psms
    join searches using (search_id)
    semi join built_entries using (library, precursor_id)
    group by library, precursor_id
),
arrivals as (
    select library, dataset_id, 1 as n_precursors, 0 as n_proteins from first_seen
    union all
    select library, min(dataset_id), 0, 1
    from first_seen
    join precursor_groups using (library, precursor_id)
    where is_unique
    group by library, group_key
    union all
    select distinct library, dataset_id, 0, 0 from built_library_runs join runs using (run_id)
)
select
    library, row_number() over so_far as step, dataset,
    (sum(sum(n_precursors)) over so_far)::bigint as n_precursors, (sum(sum(n_proteins)) over so_far)::bigint as n_proteins
from arrivals
join datasets using (dataset_id)
group by library, dataset_id, dataset
window so_far as (partition by library order by dataset_id);
