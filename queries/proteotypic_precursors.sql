-- Every protein's proteotypic precursors, in the order picked, with the share of its searches that they cover so far.
-- $library: the library [main]
select accession, pick, peptidoform, charge, coverage, n_searches, gene, description
from proteotypic_precursors
left join protein_names using (accession)
where library = $library
order by accession, pick;
