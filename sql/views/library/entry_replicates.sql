-- One row per replicate of a consensus entry: whether it was used or set aside.
create or replace view entry_replicates as
select library, precursor_id, unnest(used_psm_ids) as psm_id, true as is_used from entry_spectra
union all
select library, precursor_id, unnest(set_aside_psm_ids), false from entry_spectra;
