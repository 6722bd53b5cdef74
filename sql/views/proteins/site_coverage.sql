-- One row per library and site in a user's table: how many identified peptides cover it.
create or replace view site_coverage as
select
    libraries.library, annotation, site.accession, site.position, label,
    protein.accession is not null and site.position <= length(protein.sequence) as is_in_fasta,
    count(peptide) as n_peptides
from libraries
cross join protein_annotations as site
left join library_protein_sequences as protein using (library, accession)
left join peptide_occurrences as found
    on found.library = libraries.library and found.accession = site.accession and site.position between start and stop
where site.position is not null and origin = 'built'
group by all;
