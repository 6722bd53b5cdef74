-- Each protein's group (The 2022). A protein whose precursors another has too joins that one's group. Groups that then
-- fail the FDR merge with those that share their best precursor. `protein_precursors` is as `protein_evidence`, with a
-- `precursor_key` to break ties; `reviewed_proteins` has `library, pair_key, is_reviewed`; and `protein_fdrs` has
-- `library, protein_fdr`.
create or replace macro grouped_proteins(protein_precursors, reviewed_proteins, protein_fdrs) as table
with evidence as not materialized (
    from query_table(protein_precursors)
),
-- A protein is known from here on by its place, the best first.
ranked as materialized (
    select
        library, is_decoy, pair_key, n_precursors, set_key, row_number() over by_merit as place
    from (
        select
            library, is_decoy, pair_key, count(*) as n_precursors, sum(score) as score,
            bit_xor(md5_number(precursor_id::varchar)) as set_key
        from evidence
        group by library, is_decoy, pair_key
    )
    left join query_table(reviewed_proteins) using (library, pair_key)
    window by_merit as (
        partition by library order by n_precursors desc, score desc, is_reviewed desc nulls last, pair_key, is_decoy
    )
),
alike as materialized (
    select *, min(place) over (partition by library, set_key) as first_alike from ranked
),
edges as materialized (
    select library, place, precursor_id, n_precursors
    from evidence join alike using (library, is_decoy, pair_key)
    where place = first_alike
),
-- Only a protein that has another's rarest precursor can have them all.
rarest as (
    select library, place, arg_min(precursor_id, n_holders) as precursor_id
    from (select *, count(*) over (partition by library, precursor_id) as n_holders from edges)
    group by library, place
),
suspects as materialized (
    select library, rarest.place, other.place as other_place
    from rarest join edges as other using (library, precursor_id)
    where other.place < rarest.place
),
subsumed as (
    select library, place as first_alike, min(other_place) as holder
    from (
        select library, place, other_place
        from suspects
        join edges using (library, place)
        semi join (select library, place as other_place, precursor_id from edges)
            using (library, other_place, precursor_id)
        group by library, place, other_place
        having count(*) = max(n_precursors)
    )
    group by library, place
),
subsets as materialized (
    select
        own.library, own.is_decoy, own.pair_key, leader.pair_key as group_key, leader.place, holder is null as is_leading
    from alike as own
    left join subsumed using (library, first_alike)
    join ranked as leader on leader.library = own.library and leader.place = coalesce(holder, first_alike)
),
leading_proteins as materialized (
    from subsets where is_leading
),
first_scores as materialized (
    from group_scores('evidence', 'leading_proteins')
),
accepted as (
    select library, is_decoy, pair_key as group_key
    from picked_groups('first_scores', 'leading_proteins') join query_table(protein_fdrs) using (library)
    where q_value <= protein_fdr
),
led as materialized (
    from evidence join leading_proteins using (library, is_decoy, pair_key)
),
orphans as (
    select library, place, group_key, precursor_key, score
    from led
    anti join (from led semi join accepted using (library, is_decoy, group_key)) using (library, precursor_id)
    window holders as (partition by library, precursor_id)
    qualify min(place) over holders < max(place) over holders
),
merged as (
    select library, place, arg_min(group_key, place) over (partition by library, best_orphan) as merged_key
    from (
        select library, place, group_key, arg_max(precursor_key, (score, precursor_key)) as best_orphan
        from orphans
        group by library, place, group_key
    )
)
select library, pair_key, is_decoy, coalesce(merged_key, group_key) as group_key, is_leading
from subsets
left join merged using (library, place);
