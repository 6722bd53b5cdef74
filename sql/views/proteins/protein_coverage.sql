-- One row per target protein of a built library's FASTAs: the residues that identified peptides cover, and the others that
-- trypsin could still reach, in peptides of 7 to 40 residues with up to two missed cleavages.
create or replace view protein_coverage as
with spans as (
    select library, accession, start, stop, true as is_observed from peptide_occurrences
    union all
    select library, accession, start, last_stop, false
    from (
        select *, list_max(list_filter(stops, lambda own: own - start + 1 between 7 and 40)) as last_stop
        from tryptic_peptides
    )
    where last_stop is not null
),
gains as (
    select
        library, accession,
        greatest(stop - greatest(start - 1, coalesce(max(stop) over earlier, 0)), 0) as n_new,
        is_observed::integer * greatest(
            stop - greatest(start - 1, coalesce(max(stop * is_observed::integer) over earlier, 0)), 0
        ) as n_newly_covered
    from spans
    window earlier as (partition by library, accession order by start rows between unbounded preceding and 1 preceding)
)
select
    library, accession, length(sequence) as n_residues,
    coalesce(sum(n_newly_covered), 0)::integer as n_covered,
    coalesce(sum(n_new - n_newly_covered), 0)::integer as n_reachable,
    n_covered / n_residues as coverage
from library_protein_sequences
semi join (from libraries where origin = 'built') using (library)
left join gains using (library, accession)
group by library, accession, n_residues;
