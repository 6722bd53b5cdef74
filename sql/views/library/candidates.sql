-- One row per spectrum that may stand for a precursor: the best of each dataset, then the best of those
-- (Wang 2018). A spectrum that several searches or datasets hold counts once.
create or replace view candidates as
with distinct_spectra as (
    select
        library, precursor_id, psm_id, spectrum_id, dataset_id, score, spectrum_key, peaks_key,
        fragmentation, is_ion_trap, fragment_tolerance_da, site_probability, is_doubtful
    from pooled_psms
    join (
        select search_id, dataset_id, rank() over (order by dataset, search, engine, search_id) as search_order
        from searches
        join datasets using (dataset_id)
    ) using (search_id)
    where passes_quality and peaks_key is not null and not is_ambiguous
    qualify row_number() over (
        partition by library, precursor_id, spectrum_key
        order by is_doubtful, score desc, peaks_key, site_probability desc, search_order, psm_id
    ) = 1
),
best_of_datasets as (
    select distinct_spectra.*, max_candidates
    from distinct_spectra
    join library_settings using (library)
    qualify row_number() over (
        partition by library, precursor_id, dataset_id order by is_doubtful, score desc, spectrum_key
    ) <= max_candidates_per_dataset
),
ranked as (
    select
        * exclude (max_candidates),
        row_number() over (partition by library, precursor_id order by is_doubtful, score desc, spectrum_key)::integer
            as candidate_rank
    from best_of_datasets
    qualify candidate_rank <= max_candidates
)
select
    ranked.* exclude (site_probability, is_doubtful),
    lost_at is null and score >= score_threshold and not is_doubtful as takes_part,
    site_probability, is_doubtful
from ranked
join built_precursor_verdicts using (library, precursor_id);
