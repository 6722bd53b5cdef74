-- One row per precursor whose every candidate is ambiguous or, by the paper's rule, whose chosen one is.
create or replace view ambiguous_entries as
with contests as (
    select library, precursor_id, rival_psm_id
    from built_ambiguous_spectra
    anti join entry_spectra using (library, precursor_id)
    join library_psms using (library, precursor_id, spectrum_key)
    join built_precursor_verdicts using (library, precursor_id)
    where lost_at is null and passes_quality and peaks_key is not null and score >= score_threshold
    union all
    select library, entry_spectra.precursor_id, rival_psm_id
    from contested_psms
    join entry_spectra using (library, psm_id)
    semi join (from library_settings where not replace_ambiguous) using (library)
)
select library, contests.precursor_id, rival_psm_id
from contests
join psms on psm_id = rival_psm_id
join precursors as rival on rival.precursor_id = psms.precursor_id
qualify row_number() over (
    partition by library, contests.precursor_id order by score desc, peptidoform, rival_psm_id
) = 1;
