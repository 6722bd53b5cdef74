-- The FDRs of each release beside those of merely merging its searches.
-- $library: the library [main]
select release, n_precursors, precursor_fdr, naive_precursor_fdr, n_proteins, protein_fdr, naive_protein_fdr
from releases
where library = $library
order by release;
