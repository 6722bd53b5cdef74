-- One row per protein with an identified peptide: its adjusted count, normalised by its tryptic peptides of 7 or more
-- residues over 25; for glycocapture, by the mean of that and its peptides with an N-glycosite (Farrah 2011).
create or replace view spectral_counts as
with digested as (
    select
        library, accession, count(*) as n_tryptic,
        count(*) filter (where regexp_matches(substring(sequence, start, length(peptide) + 2), 'N[^P][ST]')) as n_glycopeptides
    from tryptic_peptides
    join library_protein_sequences using (library, accession)
    where length(peptide) >= 7
    group by library, accession
)
select
    library, accession, adjusted_count, n_tryptic, n_glycopeptides, average_mass(sequence) as mass_da,
    adjusted_count / (n_tryptic / 25) as nsc,
    adjusted_count / ((n_tryptic / 25 + n_glycopeptides) / 2) as glycocapture_nsc
from protein_probabilities
join library_protein_sequences using (library, accession)
left join digested using (library, accession);
