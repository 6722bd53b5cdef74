-- One row per precursor in a library, with its spectrum. `psm_id` leads to `psm_provenance`.
create or replace view library_entries as
select
    entry.* exclude (ion_mobility_unit, site_probability, is_localised),
    mz, intensity, ion_mobility_unit, site_probability, is_localised
from peaks
join entry_details as entry using (spectrum_id)
where not has_own_peaks
union all
select
    entry.* exclude (ion_mobility_unit, site_probability, is_localised),
    mz, intensity, ion_mobility_unit, site_probability, is_localised
from entry_peaks
join entry_details as entry using (peaks_key)
where has_own_peaks;
