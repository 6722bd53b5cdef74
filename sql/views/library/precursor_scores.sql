-- One row per precursor with an accepted PSM: the naive merge. It scores as its best PSM that passes the
-- quality filter, and is a target if any search or any of the library's FASTAs says so. Where that
-- PSM's search has no decoys, its PEP stands in for them.
create or replace view precursor_scores as
with merged as (
    select
        library, precursor_id,
        bool_and(is_decoy) as is_decoy,
        max(score) filter (where passes_quality) as score,
        arg_max(case when fdr_method = 'pep' then pep else 0 end, (passes_quality, score, fdr_method, -pep)) as pep
    from library_psms
    join searches using (search_id)
    group by library, precursor_id
),
-- Materialised, as in `precursor_proteins`.
decoy_occurrences as materialized (
    select library, precursor_id, protein_id
    from merged
    join precursors using (precursor_id)
    join peptide_proteins using (sequence)
    where is_decoy
),
targets_elsewhere as (
    select distinct library, precursor_id
    from decoy_occurrences
    join built_library_proteins using (library, protein_id)
    where not is_decoy
),
labelled as (
    select merged.* replace (merged.is_decoy and targets_elsewhere.precursor_id is null as is_decoy)
    from merged
    left join targets_elsewhere using (library, precursor_id)
)
select
    library, precursor_id, is_decoy, score,
    (case when is_decoy then 1 else pep end)::decimal(18, 9) as expected_false
from labelled;
