-- One row per best hit of a search or a library search, with what the quality figures measure. Of the hits that several
-- searches give one spectrum, one stands for its run. A shared library's PSMs are no fair sample, and are left out.
create or replace view quality_matches as
select
    search_id, run_id, null::integer as library_search_id, null::integer as query_run, spectrum_id as spectrum_number,
    row_number() over (
        partition by spectrum_id, component
        order by is_accepted desc, score desc nulls last, is_decoy desc, peptidoform, charge, precursor_error_ppm
    ) = 1 as stands_for_run,
    precursor_id, peptidoform, charge, precursors.precursor_mz, score, is_decoy, is_accepted, precursor_error_ppm,
    is_coarse_precursor, rt_seconds, missed_cleavages(sequence) as n_missed_cleavages
from psms
join scans using (spectrum_id)
join precursors using (precursor_id)
where rank = 1 and not exists (from libraries where origin = 'shared')
union all
select
    null, null, library_search_id, query_run, spectrum_index, true,
    precursor_id, peptidoform, charge, entry.precursor_mz, score, is_decoy, q_value <= psm_fdr, precursor_error_ppm,
    false, rt_seconds, missed_cleavages(entry.sequence)
from library_hits
join query_spectra using (library_search_id, query)
join searched_entries as entry using (library_search_id, entry)
join query_runs using (library_search_id, query_run)
join library_searches using (library_search_id)
left join precursors using (peptidoform, charge)
where rank = 1 and not is_entrapment;
