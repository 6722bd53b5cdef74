-- One row per precursor that every stage kept, without its peaks.
create or replace view entries as
from draft_entries
anti join built_quality_losses using (library, precursor_id);
