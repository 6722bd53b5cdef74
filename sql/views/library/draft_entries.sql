-- One row per entry of any library before its quality level applies, without its peaks.
create or replace view draft_entries as
with protein_lists as (
    select library, precursor_id, list_sort(list(accession)) as proteins
    from built_precursor_proteins
    group by library, precursor_id
)
select
    library, verdict.precursor_id, verdict.is_decoy, scored.score, scored.expected_false, proteins, n_replicates,
    psm_id, psms.spectrum_id, psms.fragmentation, psms.is_ion_trap, peaks_key, has_own_peaks,
    null::double as rt_seconds, null::double as irt, null::double as ion_mobility, null::varchar as usi,
    case when localised_probability is not null then coalesce(sites.site_probability, 1) end as site_probability,
    case when localised_probability is not null then coalesce(sites.is_localised, true) end as is_localised
from built_precursor_verdicts as verdict
anti join built_ambiguous_entries using (library, precursor_id)
join built_precursor_scores as scored using (library, precursor_id)
join protein_lists using (library, precursor_id)
join entry_spectra using (library, precursor_id)
join psms using (psm_id)
join library_settings using (library)
left join built_site_confidences as sites using (library, precursor_id)
union all by name
select *, true as has_own_peaks from imported_entries
union all by name
from combined_entries;
