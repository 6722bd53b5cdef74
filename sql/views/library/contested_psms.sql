-- One row per PSM of a library and second reading of its precursor that passes its search's threshold (Wang 2018) and
-- really competes. An I/L or site variant is no second reading. The share of the search's accepted PSMs that score
-- between it and that search's best hit is a gap that means the same on any scale.
create or replace view contested_psms as
with passing as materialized (
    select
        psm_id as rival_psm_id, precursor_id as rival_precursor_id, score as rival_score, search_id as rival_search_id,
        component as rival_component, coalesce(own_precursor_mz, precursor_mz) as rival_mz, spectrum_key, run_id,
        max(score) over (partition by search_id, spectrum_id, component) as best_score
    from psms join scans using (spectrum_id)
    where passes_threshold
    qualify min(precursor_id) over (partition by spectrum_key) < max(precursor_id) over (partition by spectrum_key)
),
pairs as materialized (
    select
        library, taken.precursor_id, psm_id, taken.spectrum_key, best_score, rival_psm_id, rival_score,
        rival.peptidoform as rival_peptidoform, rival_search_id, ambiguity_share
    from library_psms as taken
    join passing using (spectrum_key)
    semi join (select library, search_id as rival_search_id, run_id from built_library_runs)
        using (library, rival_search_id, run_id)
    join library_settings using (library)
    join (select psm_id, component, own_precursor_mz from psms) using (psm_id)
    join (select spectrum_id, precursor_mz as selected_mz from scans) using (spectrum_id)
    join precursors as own on own.precursor_id = taken.precursor_id
    join precursors as rival on rival.precursor_id = rival_precursor_id
    where remove_ambiguous
        and rival_score >= taken.score - log10(ambiguity_margin)
        and (
            replace(rival.sequence, 'I', 'L') <> replace(own.sequence, 'I', 'L')
            or rival.modifications <> own.modifications
        )
        and case
            when rival_search_id = taken.search_id then rival_component = component
            else is_same_ion(coalesce(own_precursor_mz, selected_mz), rival_mz)
        end
),
standings as materialized (
    select
        search_id, score, sum(count(*)) over (partition by search_id order by score) as n_up_to,
        n_up_to - count(*) as n_below, sum(count(*)) over (partition by search_id) as n_accepted
    from psms
    where is_accepted and search_id in (select rival_search_id from pairs)
    group by search_id, score
)
select library, precursor_id, psm_id, spectrum_key, rival_psm_id, rival_score, rival_peptidoform
from pairs
join standings as own on own.search_id = rival_search_id and own.score = best_score
asof left join standings as other on other.search_id = rival_search_id and other.score <= pairs.rival_score
where own.n_below - coalesce(other.n_up_to, 0) <= ambiguity_share * own.n_accepted;
