-- One row per precursor in a library: all but its peaks. A consensus has the origin of its best replicate.
create or replace view entry_details as
select
    library, peptidoform, sequence, charge, precursors.precursor_mz, is_decoy,
    coalesce(entry.usi, format_usi(datasets.accession, run, scan, spectrum_index, peptidoform, charge, native_id))
        as usi,
    score, proteins, n_replicates, fragmentation, is_ion_trap,
    coalesce(entry.rt_seconds, scans.rt_seconds) as rt_seconds, library_rt_seconds, entry_times.irt,
    entry_times.ion_mobility, collision_energy,
    run, scan, precursor_id, psm_id, spectrum_id, entry.peaks_key, has_own_peaks, entry_times.ion_mobility_unit,
    site_probability, is_localised
from built_entries as entry
join precursors using (precursor_id)
left join entry_times using (library, precursor_id)
left join scans using (spectrum_id)
left join runs using (run_id)
left join datasets using (dataset_id);
