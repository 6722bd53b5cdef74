-- How many pairs of proteins were seen together in purifications, and how many the proteotypic precursors alone would find.
-- $library: the library [main]
select count(*) as n_pairs, count(*) filter (where is_found_by_proteotypic) as n_found_by_proteotypic
from co_observed_proteins
where library = $library;
