-- One row per precursor of the naive merge: the stage that dropped it, or null if it is in the library.
create or replace view precursor_fates as
select
    library, precursor_id, is_decoy,
    coalesce(
        lost_at,
        case
            when ambiguous.precursor_id is not null then 'ambiguity'
            when entry_spectra.precursor_id is null then 'candidates'
            when poor.precursor_id is not null then 'library quality'
        end
    ) as lost_at
from built_precursor_verdicts
left join entry_spectra using (library, precursor_id)
left join built_ambiguous_entries as ambiguous using (library, precursor_id)
left join built_quality_losses as poor using (library, precursor_id);
