-- How many sites of a table given with `kb annotate` lie in identified peptides, by their label.
-- $library: the library [main]
-- $annotation: the name of the table
select
    label, count(*) as n_sites, count(*) filter (where is_in_fasta) as n_in_fasta,
    count(*) filter (where n_peptides > 0) as n_covered
from site_coverage
where library = $library and annotation = $annotation
group by label
order by label nulls last;
