-- One row per other hit on an entry's spectrum, from a lower rank or another of the library's searches.
create or replace view entry_rivals as
with chosen as (
    select library, entry_spectra.precursor_id, psm_id, score, spectrum_key
    from entry_spectra
    join psms using (psm_id)
    join scans using (spectrum_id)
)
select
    chosen.library, chosen.precursor_id, chosen.score,
    rival.psm_id as rival_psm_id, rival.precursor_id as rival_precursor_id, rival.score as rival_score,
    rival.rank as rival_rank, rival.passes_threshold
from chosen
join scans using (spectrum_key)
join psms as rival using (spectrum_id)
join built_library_runs using (library, search_id, run_id)
where rival.precursor_id <> chosen.precursor_id and rival.score is not null;
