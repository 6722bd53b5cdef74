-- Adds `q_value` to a relation with `fdr_group`, `score`, `is_decoy` and `expected_false`: decoys over
-- targets at or above each score, made monotone, and equal for equal scores (Elias and Gygi 2007).
create or replace macro q_values(relation) as table
select
    * exclude (fdr),
    min(fdr) over (partition by fdr_group order by score range unbounded preceding) as q_value
from (
    select
        *,
        least(
            1,
            (sum(expected_false) over better)::double
            / nullif(sum((not is_decoy)::integer) over better, 0)
        ) as fdr
    from query_table(relation)
    window better as (partition by fdr_group order by score desc range unbounded preceding)
);
