-- One row per library and level: estimated false identifications (decoys, or summed PEPs) over targets, for
-- the library and for a naive merge of its searches.
create or replace view library_error_rates as
with merged_proteins as (
    select library, is_decoy, min(expected_false) as expected_false
    from (select library, precursor_id, pair_key from built_precursor_proteins where is_unique)
    join built_precursor_scores using (library, precursor_id)
    group by library, pair_key, is_decoy
),
counted as (
    select library, 'precursor' as level, is_decoy, expected_false from built_entries
    union all
    select library, 'protein', is_decoy, expected_false from built_picked_proteins where is_accepted
    union all
    select library, 'naive precursor', is_decoy, expected_false from built_precursor_scores
    union all
    select library, 'naive protein', is_decoy, expected_false from merged_proteins
)
select
    library, level,
    count(*) filter (where not is_decoy) as n_targets,
    count(*) filter (where is_decoy) as n_decoys,
    sum(expected_false)::double / nullif(n_targets, 0) as fdr,
    (sum(expected_false) + 1)::double / nullif(n_targets, 0) as fdr_bound,
    (sum(expected_false) + greatest(any_value(n_binding), 1))::double / nullif(n_targets, 0) as fdr_with_searches
from counted
left join (select library, count(*) as n_binding from binding_searches group by library) using (library)
group by library, level;
