-- The empirical observability of the peptides whose parent is a protein.
-- $library: the library [main]
-- $accession: the protein, or its gene
select peptide, n_samples, n_parent_samples, observability
from peptide_observability
where library = $library and accession = $accession
order by observability desc, peptide;
