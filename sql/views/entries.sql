-- One row per precursor that every stage kept, without its peaks.
create or replace view entries as
with protein_lists as (
    select library, precursor_id, list_sort(list(accession)) as proteins
    from built_precursor_proteins
    group by library, precursor_id
)
select
    library, fates.precursor_id, fates.is_decoy, scored.score, proteins, n_replicates,
    psm_id, psms.spectrum_id, psms.fragmentation, psms.is_ion_trap, peaks_key
from precursor_fates as fates
join built_precursor_scores as scored using (library, precursor_id)
join protein_lists using (library, precursor_id)
join entry_spectra using (library, precursor_id)
join psms using (psm_id)
where lost_at is null;
