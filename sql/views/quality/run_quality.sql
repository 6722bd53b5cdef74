-- One row per run of a dataset or of a library search: its accepted targets in figures, and what stands out. A run is
-- set against the median of its peers without itself, so that one bad run of two shows. Its peers are the other runs of
-- its dataset or library search; for a dataset's only run, those of the datasets of its kind.
create or replace view run_quality as
with measured as (
    select
        run_id, library_search_id, query_run, count(*) as n_accepted, count(distinct spectrum_number) as n_identified,
        count(distinct (peptidoform, charge)) as n_precursors,
        quantile_cont(precursor_error_ppm::double, [0.25, 0.5, 0.75]) as errors,
        bool_or(is_coarse_precursor) as is_coarse_precursor,
        count(*) filter (where n_missed_cleavages > 0) / count(*) as missed_cleavage_share
    from quality_matches
    where stands_for_run and is_accepted and not is_decoy
    group by run_id, library_search_id, query_run
),
listed as (
    select
        run_id, null::integer as library_search_id, null::integer as query_run, dataset, kind, run, n_spectra,
        0 as correction
    from runs join datasets using (dataset_id)
    where not exists (from libraries where origin = 'shared')
    union all
    select null, library_search_id, query_run, null, null, run, n_spectra, coalesce(precursor_offset_ppm, 0)
    from query_runs
    where not is_entrapment
),
figures as (
    select
        listed.* exclude (correction), coalesce(n_accepted, 0) as n_accepted, coalesce(n_precursors, 0) as n_precursors,
        coalesce(n_identified, 0) / nullif(n_spectra, 0) as identified_share,
        errors[2] + correction as median_error_ppm, errors[3] - errors[1] as error_spread_ppm, missed_cleavage_share,
        not is_coarse_precursor and error_spread_ppm < 40 and n_accepted >= 10 as is_accurate
    from listed
    left join measured
        on measured.run_id is not distinct from listed.run_id
        and measured.library_search_id is not distinct from listed.library_search_id
        and measured.query_run is not distinct from listed.query_run
),
compared as (
    select
        *,
        coalesce(quantile_disc(n_accepted, 0.5) over near, quantile_disc(n_accepted, 0.5) over far) as n_peer_accepted,
        median(case when is_accurate then median_error_ppm end) over near as peer_error_ppm,
        median(case when is_accurate then error_spread_ppm end) over near as peer_spread_ppm,
        median(missed_cleavage_share) over near as peer_missed_share
    from figures
    window
        near as (
            partition by library_search_id, dataset
            rows between unbounded preceding and unbounded following exclude current row
        ),
        far as (
            partition by library_search_id, kind
            rows between unbounded preceding and unbounded following exclude current row
        )
)
select
    * exclude (kind, is_accurate, peer_error_ppm, peer_spread_ppm, peer_missed_share),
    nullif(concat_ws(
        ', ',
        case when n_accepted < n_peer_accepted / 2 or identified_share < 0.02 or n_accepted = 0
            then 'few identifications' end,
        case when is_accurate and (
            abs(median_error_ppm) > 5
            or (abs(median_error_ppm - peer_error_ppm) > 5 and abs(median_error_ppm) > abs(peer_error_ppm))
        ) then 'shifted masses' end,
        case when is_accurate and error_spread_ppm > 2 * peer_spread_ppm + 2 then 'scattered masses' end,
        case when n_accepted >= 50 and missed_cleavage_share > peer_missed_share + 0.2 then 'missed cleavages' end
    ), '') as flags
from compared;
