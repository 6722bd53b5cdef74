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
join standings as best on best.search_id = rival_search_id and best.score = best_score
asof left join standings as other on other.search_id = rival_search_id and other.score <= pairs.rival_score
where best.n_below - coalesce(other.n_up_to, 0) <= ambiguity_share * best.n_accepted;
