-- One row per precursor in a library, with its spectrum. `psm_id` leads to `psm_provenance`.
create or replace view library_entries as
select
    library, peptidoform, sequence, charge, precursors.precursor_mz, is_decoy, mz, intensity,
    format_usi(datasets.accession, run, scan, spectrum_index, peptidoform, charge) as usi,
    score, proteins, n_replicates, fragmentation, is_ion_trap, rt_seconds, ion_mobility, collision_energy,
    run, scan, precursor_id, psm_id, spectrum_id
from peaks
join built_entries using (spectrum_id)
join precursors using (precursor_id)
join scans using (spectrum_id)
join runs using (run_id)
join datasets using (dataset_id);
