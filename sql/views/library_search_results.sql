-- One row per hit of a library search, with its spectrum and entry. Only a best hit has error rates.
create or replace view library_search_results as
select
    library_search_id, run, scan, native_id, rank, peptidoform, sequence, charge, score,
    if(rank = 1, q_value, null) as q_value,
    if(rank = 1, precursor_q_value, null) as precursor_q_value,
    if(rank = 1, pep, null) as pep,
    is_decoy, proteins, query_spectra.precursor_mz as observed_mz, searched_entries.precursor_mz, rt_seconds,
    library_hits.* exclude (library_search_id, query, rank, entry, score),
    if(rank = 1, shift_group, null) as shift_group,
    format_usi(null, run, scan, spectrum_index, peptidoform, charge) as usi,
    decoy_of, is_entrapment, spectrum_index, query_run, query
from library_hits
join query_spectra using (library_search_id, query)
join searched_entries using (library_search_id, entry)
join query_runs using (library_search_id, query_run);
