-- One row per library, genome annotation, sequence of a target entry and place where it is encoded.
create or replace view peptide_loci as
select library, sequence_loci.*
from sequence_loci
join (
    select distinct library, sequence from built_entries join precursors using (precursor_id) where not is_decoy
) using (sequence);
