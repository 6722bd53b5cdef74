-- One row per library and precursor with a hit: the values on which each stage judged it.
create or replace view precursor_facts as
with searched_as_spelled as (
    select
        precursor_id, count(*) as n_hits, count(*) filter (where is_accepted) as n_accepted,
        min(q_value) as best_q_value, arg_min(psm_fdr, q_value) as psm_fdr
    from psms
    join searches using (search_id)
    group by precursor_id
),
searched as (
    select
        library, coalesce(spelled_precursor_id, precursor_id) as precursor_id,
        sum(n_hits)::bigint as n_hits, sum(n_accepted)::bigint as n_accepted,
        min(best_q_value) as best_q_value, arg_min(psm_fdr, best_q_value) as psm_fdr
    from searched_as_spelled
    cross join (select library from libraries where origin = 'built')
    left join respelled_precursors using (library, precursor_id)
    group by all
),
taken as (
    select
        library, precursor_id, count(*) as n_taken, count(*) filter (where passes_quality) as n_good,
        max(explained_intensity) as best_explained_intensity, min(abs(precursor_error_ppm)) as least_error_ppm,
        count(*) filter (where is_shifted) as n_shifted
    from library_psms
    group by library, precursor_id
),
mapped as (
    select
        library, precursor_id, list_sort(list(found.accession)) as proteins,
        min(q_value) filter (where found.is_decoy or not picked.is_decoy) as protein_q_value
    from built_precursor_proteins as found
    left join protein_verdicts as picked using (library, pair_key)
    group by library, precursor_id
),
rivals as (
    select library, ambiguous.precursor_id, peptidoform as rival_peptidoform, score as rival_score
    from built_ambiguous_entries as ambiguous
    join psms on psms.psm_id = rival_psm_id
    join precursors on precursors.precursor_id = psms.precursor_id
),
variants as (
    select library, displaced.precursor_id, peptidoform as best_peptidoform
    from built_displaced_site_variants as displaced
    join precursors on precursors.precursor_id = best_precursor_id
)
select
    library, precursor_id, peptidoform, charge, fates.is_decoy,
    case
        when n_accepted = 0 then 'search FDR'
        when fates.is_decoy is null then 'choice of runs'
        else lost_at
    end as lost_at,
    n_hits, n_accepted, best_q_value, psm_fdr,
    coalesce(n_taken, 0) as n_taken, coalesce(n_good, 0) as n_good, best_explained_intensity, least_error_ppm,
    scored.score, length_bin, local_fdr, score_threshold, best_peptidoform, proteins, protein_q_value,
    n_candidates, n_replicates, mean_cosine, rival_peptidoform, rival_score,
    impurity, reason, other_peptidoform, coalesce(n_shifted, 0) as n_shifted, site_probability, is_localised
from searched
join precursors using (precursor_id)
left join precursor_fates as fates using (library, precursor_id)
left join taken using (library, precursor_id)
left join built_precursor_scores as scored using (library, precursor_id)
left join built_fdr_windows using (library, precursor_id)
left join built_site_confidences using (library, precursor_id)
left join variants using (library, precursor_id)
left join mapped using (library, precursor_id)
left join entry_spectra using (library, precursor_id)
left join rivals using (library, precursor_id)
left join entry_purities using (library, precursor_id)
left join built_quality_losses using (library, precursor_id)
left join (select precursor_id as other_precursor_id, peptidoform as other_peptidoform from precursors)
    using (other_precursor_id);
