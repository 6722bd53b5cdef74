-- One row per PSM of a library and second reading of its precursor that passes its search's threshold (Wang 2018) and
-- really competes. An I/L or site variant is no second reading. The share of the search's accepted PSMs that score
-- between it and that search's best hit is a gap that means the same on any scale.
create or replace view contested_psms as
with contested as materialized (
    select spectrum_key from psms join scans using (spectrum_id)
    where passes_threshold
    group by spectrum_key
    having min(precursor_id) < max(precursor_id)
),
passing as materialized (
    select
        psm_id as rival_psm_id, precursor_id as rival_precursor_id, score as rival_score, search_id as rival_search_id,
        component as rival_component, coalesce(own_precursor_mz, precursor_mz) as rival_mz, spectrum_key, run_id,
        max(score) over (partition by search_id, spectrum_id, component) as best_score
    from psms join (from scans semi join contested using (spectrum_key)) using (spectrum_id)
    where passes_threshold
),
taken as materialized (
    from library_psms semi join contested using (spectrum_key)
),
-- Each large table is probed with these few rows.
own as materialized (
    select taken.*, coalesce(own_precursor_mz, scans.precursor_mz) as own_mz, sequence, modifications
    from precursors
    join (
        select taken.*, component, own_precursor_mz from psms join taken using (psm_id)
    ) as taken using (precursor_id)
    join (from scans semi join contested using (spectrum_key)) as scans using (spectrum_id)
),
rivals as materialized (
    select passing.*, peptidoform, sequence, modifications
    from precursors join passing on precursor_id = rival_precursor_id
),
pairs as materialized (
    select
        library, own.precursor_id, psm_id, spectrum_key, best_score, rival_psm_id, rival_score,
        rival.peptidoform as rival_peptidoform, rival_search_id, ambiguity_share
    from own
    join rivals as rival using (spectrum_key)
    semi join (select library, search_id as rival_search_id, run_id from built_library_runs)
        using (library, rival_search_id, run_id)
    join library_settings using (library)
    where remove_ambiguous
        and rival_score >= own.score - log10(ambiguity_margin)
        and (
            replace(rival.sequence, 'I', 'L') <> replace(own.sequence, 'I', 'L')
            or rival.modifications <> own.modifications
        )
        and case
            when rival_search_id = own.search_id then rival_component = component
            else is_same_ion(own_mz, rival_mz)
        end
),
-- For each of these scores, the search's accepted PSMs that are below it, and up to it.
standings as materialized (
    select
        search_id, score, sum(sum(n_psms)) over (partition by search_id order by score) as n_up_to,
        n_up_to - sum(n_psms) as n_below, sum(sum(n_psms)) over (partition by search_id) as n_accepted
    from (
        select search_id, score, 1 as n_psms from psms
        where is_accepted and search_id in (select rival_search_id from pairs)
        union all
        select rival_search_id, rival_score, 0 from pairs
    )
    group by search_id, score
)
select library, precursor_id, psm_id, spectrum_key, rival_psm_id, rival_score, rival_peptidoform
from standings as other
join (
    select pairs.*, n_below as n_below_best
    from standings join pairs on search_id = rival_search_id and score = best_score
) as pairs on search_id = rival_search_id and score = rival_score
where n_below_best - n_up_to <= ambiguity_share * n_accepted;
