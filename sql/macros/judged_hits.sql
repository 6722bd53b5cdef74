-- Search-level FDR: the q-value of each spectrum's best hit, and which hits reach their search's threshold.
-- Where a search has no decoys, PEPs stand in for them. A synthetic pool is cut above its best decoy of each
-- length, background matches counting as decoys (Wang 2018).
create or replace macro judged_hits(hits) as table
with best_hits as (
    select
        hit_id, search_id as fdr_group, score, is_decoy, fdr_method, psm_fdr, peptide_length,
        (case when fdr_method = 'pep' then pep else is_decoy::integer end)::decimal(18, 9) as expected_false
    from query_table(hits)
    where rank = 1 and score is not null and not is_shared_background
),
best_q_values as (
    from q_values('best_hits')
),
thresholds as (
    select fdr_group as search_id, min(score) as lowest_accepted
    from best_q_values
    where q_value <= psm_fdr or fdr_method = 'vouched'
    group by fdr_group
),
best_decoys as (
    select fdr_group as search_id, peptide_length, max(score) as best_decoy
    from best_hits
    where is_decoy
    group by fdr_group, peptide_length
)
select
    hit.*,
    case when hit.fdr_method <> 'vouched' then best.q_value end as q_value,
    coalesce(
        case
            when hit.fdr_method = 'zero_decoys'
                then not hit.is_background and hit.score > coalesce(best_decoys.best_decoy, -1)
            else hit.score >= thresholds.lowest_accepted
        end,
        false
    ) as passes_threshold
from query_table(hits) as hit
left join best_q_values as best using (hit_id)
left join thresholds on thresholds.search_id = hit.search_id
left join best_decoys
    on best_decoys.search_id = hit.search_id and best_decoys.peptide_length = hit.peptide_length;
