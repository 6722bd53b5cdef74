-- One row per library and PSM: how far the PSM got towards standing for its precursor.
create or replace view psm_roles as
select
    libraries.library, coalesce(taken.precursor_id, psms.precursor_id) as precursor_id, psms.psm_id,
    explained_intensity, candidate_rank,
    case
        when psms.rank > 1 then 'lower rank'
        when not psms.is_accepted then 'not accepted'
        when taken.psm_id is null then 'not in the library''s runs'
        when not taken.passes_quality then 'poor quality'
        when taken.peaks_key is null then 'no spectrum'
        when ambiguous.rival_psm_id is not null then 'ambiguous'
        when candidate_rank is null then 'duplicate or past the cap'
        when is_used then 'in the consensus'
        when not is_used then 'set aside'
        when chosen.psm_id is not null then 'chosen'
        when takes_part then 'candidate'
        when is_doubtful then 'sites in doubt'
        else 'candidate, taking no part'
    end as psm_role
from libraries
cross join psms
left join library_psms as taken using (library, psm_id)
left join candidates using (library, psm_id)
left join entry_spectra as chosen using (library, psm_id)
left join entry_replicates using (library, psm_id)
left join built_ambiguous_spectra as ambiguous
    on ambiguous.library = taken.library and ambiguous.precursor_id = taken.precursor_id
    and ambiguous.spectrum_key = taken.spectrum_key
where origin = 'built'
union all
select
    library, precursor_id, unnest(coalesce(used_psm_ids, [psm_id])), null, null,
    case when used_psm_ids is null then 'chosen' else 'in the consensus' end
from entry_spectra
semi join (from libraries where origin = 'shared') using (library);
