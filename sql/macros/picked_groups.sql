-- Picked FDR over groups (The 2022). `members` has the `library, is_decoy, pair_key, group_key` of each leading protein,
-- and `scores` is as `protein_scores`. A group goes if the twin of one of its proteins leads a better group.
create or replace macro picked_groups(scores, members) as table
with contenders as (
    select library, is_decoy, member.pair_key, group_key, score
    from query_table(members) as member
    join (select library, is_decoy, pair_key as group_key, score from query_table(scores))
        using (library, is_decoy, group_key)
),
beaten as (
    select library, is_decoy, group_key as pair_key
    from contenders
    qualify row_number() over (partition by library, contenders.pair_key order by score desc, is_decoy desc) > 1
),
picked as (
    select *, library as fdr_group from query_table(scores) anti join beaten using (library, is_decoy, pair_key)
)
select * exclude (fdr_group) from q_values('picked');
