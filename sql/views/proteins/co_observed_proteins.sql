-- One row per pair of proteins called together in a purification, and whether their proteotypic precursors alone
-- would have shown it (Wang 2018).
create or replace view co_observed_proteins as
with called as materialized (
    select library, search_key, accession, bool_or(pick is not null) as by_proteotypic
    from protein_calls
    left join proteotypic_precursors using (library, accession, precursor_id)
    where kind = 'purification'
    group by library, search_key, accession
)
select
    library, own.accession, other.accession as other_accession, count(*) as n_searches,
    bool_or(own.by_proteotypic and other.by_proteotypic) as is_found_by_proteotypic
from called as own
join called as other using (library, search_key)
where own.accession < other.accession
group by library, own.accession, other.accession;
