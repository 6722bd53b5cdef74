-- How precursors and proteins accumulate, dataset by dataset in the order of arrival.
-- $library: the library [main]
select step, dataset, n_precursors, n_proteins
from library_growth
where library = $library
order by step;
