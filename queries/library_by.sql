-- A library's target entries by charge, peptide length or number of replicates.
-- $library: the library [main]
-- $by: charge, length or replicates [charge]
select
    case $by when 'charge' then charge when 'length' then length(sequence) when 'replicates' then n_replicates end as value,
    count(*) as n_precursors
from entry_details
where library = $library and not is_decoy and $by in ('charge', 'length', 'replicates')
group by value
order by value;
