-- One row per entry that its library's quality level removes (Lam 2008). Q1: impure entries, and the weaker of two
-- look-alikes that are both pure. Q2: also those of one replicate, unless asked to keep the confirmed ones.
create or replace view quality_losses as
with judged as materialized (
    select
        library, precursor_id, peptidoform, sequence, charge, is_decoy, n_replicates, coalesce(score, 0) as score,
        quality, keep_confirmed_singletons, impurity > max_impurity::float as is_impure
    from draft_entries
    join library_settings using (library)
    join entry_purities using (library, precursor_id)
    join precursors using (precursor_id)
    where quality <> 'q0'
),
outdone as (
    select
        library, own.precursor_id,
        arg_min(other_precursor_id, (-other.n_replicates, -other.score, other.peptidoform, other.charge))
            as other_precursor_id
    from similar_entries
    join judged as own using (library, precursor_id)
    join (select * rename (precursor_id as other_precursor_id) from judged) as other using (library, other_precursor_id)
    where not other.is_impure
        and (own.n_replicates, own.score, other.peptidoform, other.charge)
            < (other.n_replicates, other.score, own.peptidoform, own.charge)
    group by library, own.precursor_id
),
-- A sequence confirms another when it starts inside it and they agree from there, over 7 residues or more.
tails as (
    select library, precursor_id, replace(sequence, 'I', 'L')[start:] as tail, start
    from judged, unnest(range(1, greatest(length(sequence) - 5, 2))) as starts (start)
    where keep_confirmed_singletons and quality = 'q2'
),
confirmed as (
    select distinct inside.library, unnest([inside.precursor_id, head.precursor_id]) as precursor_id
    from tails as inside
    join tails as head on head.library = inside.library and head.tail[:7] = inside.tail[:7] and head.start = 1
    where head.precursor_id <> inside.precursor_id
        and (starts_with(head.tail, inside.tail) or starts_with(inside.tail, head.tail))
)
select
    library, precursor_id,
    case when is_impure then 'impure' when other_precursor_id is not null then 'conflicting' else 'singleton' end
        as reason,
    other_precursor_id
from judged
left join outdone using (library, precursor_id)
left join (select *, true as is_confirmed from confirmed) using (library, precursor_id)
where is_impure or other_precursor_id is not null or (quality = 'q2' and n_replicates = 1 and is_confirmed is null);
