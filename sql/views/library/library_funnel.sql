-- One row per stage of a library's build: the precursors that are left after it.
create or replace view library_funnel as
with stages (step, stage) as (
    values
        (1, 'merged searches'), (2, 'spectrum quality'), (3, 'local FDR'), (4, 'localisation'),
        (5, 'protein mapping'), (6, 'protein FDR'), (7, 'candidates'), (8, 'ambiguity'), (9, 'library quality')
),
losses as (
    select library, is_decoy, step as lost_step, count(*) as n_precursors
    from precursor_fates
    left join stages on stage = lost_at
    group by library, is_decoy, step
)
select
    libraries.library, step, stage,
    coalesce(sum(n_precursors) filter (where not is_decoy), 0)::bigint as n_targets,
    coalesce(sum(n_precursors) filter (where is_decoy), 0)::bigint as n_decoys
from libraries
cross join stages
left join losses on losses.library = libraries.library and coalesce(lost_step > step, true)
where origin = 'built'
group by libraries.library, step, stage;
