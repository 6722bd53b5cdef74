-- q-values of a library search's best hits, for PSMs and for precursors, within each group of mass shifts.
-- A shifted group starts with one decoy, (D+1)/T, since many small groups would each let an error through unseen.
create or replace macro library_hit_q_values(best_hits) as table
with competing as (
    select query, entry, shift_group, score, is_decoy from query_table(best_hits)
    union all
    select distinct null, null, shift_group, 'infinity'::double, true
    from query_table(best_hits)
    where shift_group is distinct from 0
),
spectra as (
    select *, shift_group as fdr_group, is_decoy::integer as expected_false from competing
),
precursors as (
    select entry, fdr_group, is_decoy, expected_false, max(score) as score
    from spectra
    group by entry, fdr_group, is_decoy, expected_false
)
select query, psm.shift_group, psm.q_value, precursor.q_value as precursor_q_value
from q_values('spectra') as psm
join q_values('precursors') as precursor
    on precursor.entry = psm.entry and precursor.fdr_group is not distinct from psm.fdr_group;
