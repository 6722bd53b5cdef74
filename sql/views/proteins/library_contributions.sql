-- One row per dataset, and one per contributor: what it gives to a library (Wang 2018, Table 1).
create or replace view library_contributions as
with sources as (
    select search_id, 'dataset' as source_kind, dataset as source from searches join datasets using (dataset_id)
    union all
    select search_id, 'contributor', coalesce(contributor, 'unnamed') from searches join datasets using (dataset_id)
),
by_precursor as (
    select
        library, source_kind, source, precursor_id, count(distinct spectrum_key) as n_psms,
        bool_or(passing.psm_id = entry.psm_id) as gives_spectrum,
        count(*) over (partition by library, source_kind, precursor_id) = 1 as is_alone
    from passing_psms as passing
    join built_entries as entry using (library, precursor_id)
    join sources using (search_id)
    group by library, source_kind, source, precursor_id
)
select
    library, source_kind, source, sum(n_psms)::bigint as n_psms, count(*) as n_precursors,
    count(*) filter (where is_alone) as n_exclusive_precursors,
    count(*) filter (where gives_spectrum) as n_library_spectra
from by_precursor
group by library, source_kind, source;
