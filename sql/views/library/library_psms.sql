-- One row per accepted PSM in a library's runs, with the spectrum quality filter's verdict (Wang 2018).
-- An identification that came without its spectrum is judged on its precursor alone.
create or replace view library_psms as
with admitted as (
    select
        setting.library, psms.psm_id, psms.search_id, psms.spectrum_id,
        coalesce(spelled_precursor_id, psms.precursor_id) as precursor_id,
        psms.score, psms.pep, psms.is_decoy, psms.fragmentation, psms.is_ion_trap, psms.precursor_error_ppm,
        scans.spectrum_key, scans.peaks_key, psms.stated_site_probability,
        setting.precursor_exclusion_th, setting.min_explained_intensity, setting.remove_shifted,
        case when psms.is_ion_trap then setting.ion_trap_tolerance_da else setting.fragment_tolerance_da end
            as fragment_tolerance_da,
        coalesce(
            case
                when psms.is_coarse_precursor then abs(psms.precursor_error_da) <= setting.coarse_precursor_tolerance_da
                else abs(psms.precursor_error_ppm) <= setting.precursor_tolerance_ppm
            end,
            true
        ) as is_precursor_close
    from psms
    join scans using (spectrum_id)
    join built_library_runs using (search_id, run_id)
    join library_settings as setting using (library)
    left join respelled_precursors using (library, precursor_id)
    where psms.is_accepted
        and (
            setting.fragmentation in ('one', 'any')
            or psms.fragmentation is null
            or list_contains(string_split(setting.fragmentation, ','), psms.fragmentation)
        )
)
select
    admitted.* exclude (min_explained_intensity, remove_shifted, stated_site_probability),
    explained_intensity, is_shifted,
    is_precursor_close
        and (peaks_key is null or coalesce(explained_intensity >= min_explained_intensity::float, false))
        and not (remove_shifted and coalesce(is_shifted, false))
        as passes_quality,
    coalesce(stated_site_probability, site_probability) as site_probability
from admitted
left join explained_intensities using (psm_id, fragment_tolerance_da, precursor_exclusion_th);
