-- One row per other hit on an entry's spectrum, from a lower rank or another of the library's searches. A hit for a
-- co-isolated precursor is another peptide in the spectrum, and no rival reading of this one.
create or replace view entry_rivals as
with others as materialized (
    select
        library, entry_spectra.precursor_id, own.score,
        rival.psm_id as rival_psm_id, rival.precursor_id as rival_precursor_id, rival.score as rival_score,
        rival.rank as rival_rank, rival.passes_threshold, rival.search_id, same.run_id
    from entry_spectra
    join psms as own using (psm_id)
    join scans on scans.spectrum_id = own.spectrum_id
    join scans as same on same.spectrum_key = scans.spectrum_key
    join psms as rival on rival.spectrum_id = same.spectrum_id
    where rival.precursor_id not in (entry_spectra.precursor_id, own.precursor_id) and rival.score is not null
        and case
            when rival.search_id = own.search_id then rival.component = own.component
            else is_same_ion(
                coalesce(own.own_precursor_mz, scans.precursor_mz), coalesce(rival.own_precursor_mz, scans.precursor_mz)
            )
        end
)
select * exclude (search_id, run_id)
from others
semi join built_library_runs using (library, search_id, run_id);
