-- One row per hit of a library search, with its spectrum and entry. Only a best hit has error rates.
create or replace view library_search_results as
select
    library_search_id, run, scan, native_id, rank, peptidoform, sequence, charge, score,
    case when rank = 1 then q_value end as q_value,
    case when rank = 1 then precursor_q_value end as precursor_q_value,
    case when rank = 1 then pep end as pep,
    is_decoy, proteins, query_spectra.precursor_mz as observed_mz, searched_entries.precursor_mz, rt_seconds,
    library_hits.* exclude (library_search_id, query, rank, entry, score),
    case when rank = 1 then shift_group end as shift_group,
    format_usi(null, run, scan, spectrum_index, peptidoform, charge, native_id) as usi,
    decoy_of, is_entrapment, spectrum_index, query_run, query,
    component, unexplained_share * query_share as intensity_share,
    case when rank = 1 then shift_name end as shift_name,
    case when rank = 1 then other_shift_names end as other_shift_names,
    case when rank = 1 then shift_position end as shift_position,
    case when rank = 1 then shift_probability end as shift_probability,
    case when rank = 1 then shifted_peptidoform end as shifted_peptidoform,
    area
from library_hits
join query_spectra using (library_search_id, query)
join searched_entries using (library_search_id, entry)
join query_runs using (library_search_id, query_run);
