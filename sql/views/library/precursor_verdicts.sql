-- One row per precursor of the naive merge: the first statistical stage that drops it, if any does.
-- A target needs an accepted protein. A decoy also stays on the twin of one: false targets that fall on true
-- proteins survive the protein filter, so the decoys that count them must survive it too.
create or replace view precursor_verdicts as
with proteins_found as (
    select
        library, precursor_id,
        bool_or(coalesce(picked.is_accepted and (mapped.is_decoy or not picked.is_decoy), false))
            as has_accepted_protein
    from built_precursor_proteins as mapped
    left join protein_verdicts as picked using (library, pair_key)
    group by library, precursor_id
)
select
    library, precursor_id, is_decoy, windows.score_threshold,
    case
        when score is null then 'spectrum quality'
        when not windows.is_accepted then 'local FDR'
        when displaced.precursor_id is not null then 'localisation'
        when site_probability < min_site_probability then 'localisation'
        when has_accepted_protein is null then 'protein mapping'
        when not has_accepted_protein then 'protein FDR'
    end as lost_at
from built_precursor_scores
left join built_fdr_windows as windows using (library, precursor_id)
join library_settings using (library)
left join built_site_confidences using (library, precursor_id)
left join built_displaced_site_variants as displaced using (library, precursor_id)
left join proteins_found using (library, precursor_id);
