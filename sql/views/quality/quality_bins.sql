-- One row per bin of a quality figure of a run, a search or a library search. The figure `score` counts every best hit,
-- and the others the accepted targets. A bin's width is the power of two that gives at most about √n bins, and 60.
create or replace view quality_bins as
with matches as materialized (
    select
        unnest(case when search_id is null then ['library search'] when stands_for_run then ['search', 'run']
            else ['search'] end) as subject,
        search_id, run_id, library_search_id, precursor_id, score, is_decoy, is_accepted, charge, precursor_mz,
        precursor_error_ppm, rt_seconds / 60 as minutes, n_missed_cleavages
    from quality_matches
),
owned as (
    select *, case when subject = 'run' then run_id else coalesce(search_id, library_search_id) end as subject_id
    from matches
),
accepted as (from owned where is_accepted and not is_decoy),
points as (
    select
        subject, subject_id, 'score' as figure, null::varchar as library, score::double as x, null::double as y,
        is_decoy, is_accepted
    from owned
    union all
    select subject, subject_id, 'time', null, minutes, precursor_error_ppm, false, true from accepted
    union all
    select subject, subject_id, 'mz', null, precursor_mz, precursor_error_ppm, false, true from accepted
    union all
    select subject, subject_id, 'charge', null, charge, null, false, true from accepted
    union all
    select subject, subject_id, 'missed_cleavages', null, n_missed_cleavages, null, false, true from accepted
    union all
    select
        subject, subject_id, case when library_rt_seconds is null then 'irt' else 'library_time' end, library, minutes,
        coalesce(library_rt_seconds / 60 - minutes, irt), false, true
    from accepted
    join entry_times using (precursor_id)
    left join library_searches using (library_search_id)
    -- A run that could not be aligned keeps its own times, and would seem to fit perfectly.
    anti join (select library, run_id from alignments join runs on run = source where alignment = 'none') as unaligned
        using (library, run_id)
    where coalesce(library_rt_seconds, irt) is not null and library = coalesce(searched_library, library)
),
widths as (
    select
        subject, subject_id, figure, library,
        case when figure in ('charge', 'missed_cleavages') or max(x) = min(x) then 1
            else pow(2, ceil(log2((max(x) - min(x)) / least(sqrt(count(*)), 60)))) end as bin_width
    from points
    where isfinite(x)
    group by subject, subject_id, figure, library
),
binned as (
    select
        subject, subject_id, figure, points.library, floor(x / bin_width) * bin_width as bin_start, bin_width,
        count(*) filter (where not is_decoy) as n_targets, count(*) filter (where is_decoy) as n_decoys,
        count(*) filter (where is_accepted and not is_decoy) as n_accepted,
        quantile_cont(y, [0.25, 0.5, 0.75]) as quartiles
    from points
    join widths using (subject, subject_id, figure)
    where isfinite(x) and points.library is not distinct from widths.library
    group by subject, subject_id, figure, points.library, bin_start, bin_width
)
select
    * exclude (quartiles), quartiles[1] as lower_quartile, quartiles[2] as median, quartiles[3] as upper_quartile,
    null::varchar as shift_name
from binned
union all
select
    'library search', library_search_id, 'mass_shift', null, mass_shift, 0, n_targets, n_decoys, n_targets,
    null, null, null, shift_name
from library_search_shifts
where mass_shift <> 0 and n_targets > 0;
