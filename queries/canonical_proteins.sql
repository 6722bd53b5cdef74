-- A library's canonical proteins. One with no q-value shares all its peptides, and has two or more.
-- $library: the library [main]
select accession, protein_group, probability, q_value, n_peptides, n_psms, adjusted_count, is_covering, gene, description
from protein_tiers
left join protein_names using (accession)
where library = $library and tier = 'canonical'
order by adjusted_count desc, accession;
