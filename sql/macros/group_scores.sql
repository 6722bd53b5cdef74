-- The score of each group that has a precursor of its own: their sum (Wang 2018), which is decimal so that it is the
-- same in any order. `evidence` is as `protein_evidence`, and `members` as for `picked_groups`.
create or replace macro group_scores(evidence, members) as table
select
    library, group_key as pair_key, (case when is_decoy then 'DECOY_' else '' end) || group_key as accession, is_decoy,
    sum(score)::decimal(18, 6) as score, count(*)::integer as n_precursors, min(expected_false) as expected_false
from (
    select library, is_decoy, min(group_key) as group_key, min(score) as score, min(expected_false) as expected_false
    from query_table(evidence)
    join query_table(members) as member using (library, is_decoy, pair_key)
    group by library, is_decoy, precursor_id
    having min(member.group_key) = max(member.group_key)
)
group by library, is_decoy, group_key;
