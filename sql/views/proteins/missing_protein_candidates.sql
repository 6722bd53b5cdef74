-- One row per precursor that may support a missing protein (PE2 to PE5) by the HPP's rules: unique, of 9 residues or
-- more, and seen in data that is not synthetic.
create or replace view missing_protein_candidates as
with missing as materialized (
    select library, accession, existence
    from library_protein_sequences
    qualify existence between 2 and 5 and not bool_or(existence = 1) over (partition by library, pair_key)
),
of_missing as materialized (
    select library, precursor_id, accession, existence, replace(sequence, 'I', 'L') as peptide, peptidoform, charge
    from built_precursor_proteins
    join missing using (library, accession)
    join precursors using (precursor_id)
    where is_unique and length(sequence) >= 9
)
from of_missing
semi join (from passing_psms join searches using (search_id) join datasets using (dataset_id) where kind <> 'synthetic')
    using (library, precursor_id);
