-- One row per occurrence of an identified peptide in one of a library's target proteins, with its cleavages and motif.
create or replace view peptide_occurrences as
with placed as materialized (
    select distinct library, replace(sequence, 'I', 'L') as peptide, protein_id, start
    from identified_precursors
    join precursors using (precursor_id)
    join peptide_proteins using (sequence)
),
spelled as (
    select
        library, peptide, accession, start, start + length(peptide) - 1 as stop, length(sequence) as n_residues,
        substring(sequence, start, length(peptide)) as sequence_in_fasta,
        substring('-' || sequence, start, 1) as previous_residue,
        substring(sequence || '-', start + length(peptide), 2) as following
    from placed
    join library_protein_sequences using (library, protein_id)
)
select
    library, peptide, accession, start, stop, sequence_in_fasta,
    missed_cleavages(peptide) as n_missed_cleavages,
    tryptic_termini(peptide, start, previous_residue, following[1]) as n_tryptic_termini,
    start = 1 or (start = 2 and previous_residue = 'M') as is_protein_n_terminal,
    stop = n_residues as is_protein_c_terminal,
    regexp_matches(peptide || following, 'N[^P][ST]') as has_glycosite
from spelled;
