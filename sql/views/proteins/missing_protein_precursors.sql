-- One row per precursor of a called missing protein: one with two such peptides that do not overlap, and that are
-- more than one substitution from every PE1 protein (Wang 2018).
create or replace view missing_protein_precursors as
with qualifying as materialized (
    from missing_protein_candidates anti join near_known_peptides using (library, peptide)
),
first_places as (
    select library, accession, peptide, min(start) as start, min(stop) as stop
    from peptide_occurrences
    semi join qualifying using (library, accession, peptide)
    group by library, accession, peptide
)
from qualifying
semi join (select library, accession from first_places group by all having max(start) > min(stop))
    using (library, accession);
