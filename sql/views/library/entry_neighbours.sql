-- One row per entry of a built library: the residues beside its first occurrence in its first protein.
create or replace view entry_neighbours as
with occurrences as materialized (
    select library, precursor_id, protein_id, start, previous_residue, next_residue
    from peptide_proteins
    join (
        select library, precursor_id, sequence, proteins[1] as accession
        from precursors
        join built_entries using (precursor_id)
    ) using (sequence, accession)
)
select
    library, precursor_id,
    arg_min(previous_residue, (start, previous_residue, next_residue)) as previous_residue,
    arg_min(next_residue, (start, previous_residue, next_residue)) as next_residue
from occurrences
semi join built_library_proteins using (library, protein_id)
group by library, precursor_id;
