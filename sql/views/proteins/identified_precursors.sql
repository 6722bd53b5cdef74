-- One row per target precursor that counts as identified: it passed every FDR stage and is not ambiguous.
-- Without groups, picked FDR cannot judge proteins that share all their peptides, so theirs count where one has two
-- or more.
create or replace view identified_precursors as
with unjudged as materialized (
    select library, precursor_id, pair_key, replace(sequence, 'I', 'L') as peptide
    from built_precursor_verdicts
    join built_precursor_proteins using (library, precursor_id, is_decoy)
    join precursors using (precursor_id)
    anti join built_picked_proteins using (library, pair_key)
    semi join (from library_settings where not group_proteins) using (library)
    where lost_at = 'protein FDR' and not is_decoy
)
select library, precursor_id
from built_precursor_verdicts
anti join built_ambiguous_entries using (library, precursor_id)
where lost_at is null and not is_decoy
union
select library, precursor_id
from unjudged
window protein as (partition by library, pair_key)
qualify min(peptide) over protein <> max(peptide) over protein;
