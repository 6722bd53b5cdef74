-- One row per entry whose spectrum has a second peptide, not an I/L or site variant, that passes its search's
-- threshold (Wang 2018) with a p-value near the entry's own.
create or replace view ambiguous_entries as
select library, entry_rivals.precursor_id, rival_psm_id
from entry_rivals
join library_settings using (library)
join precursors as own using (precursor_id)
join precursors as rival on rival.precursor_id = rival_precursor_id
where remove_ambiguous
    and passes_threshold
    and rival_score >= score - log10(ambiguity_margin)
    and (
        replace(rival.sequence, 'I', 'L') <> replace(own.sequence, 'I', 'L')
        or rival.modifications <> own.modifications
    )
qualify row_number() over (
    partition by library, entry_rivals.precursor_id order by rival_score desc, rival.peptidoform, rival_psm_id
) = 1;
