-- Estimated concentrations, from a calibration table given with `kb annotate`. It needs three calibrants with four counts or more.
-- $library: the library [main]
-- $annotation: the name of the table
select accession, adjusted_count, nsc, ng_per_ml, uncertainty_factor, known_ng_per_ml, gene, description
from protein_concentrations
left join protein_names using (accession)
where library = $library and annotation = $annotation
order by ng_per_ml desc, accession;
