-- One row per protein with an identified peptide: Cedar's exhaustive set, in its order of preference, each protein
-- with the first of its own sequence and the first of its own peptide set (Farrah 2011).
create or replace view cedar_order as
with reviewed as (
    select library, listed.accession, bool_or(is_reviewed) as is_reviewed
    from built_library_proteins as listed
    join proteins using (protein_id)
    group by library, listed.accession
),
ordered as (
    select
        protein_probabilities.*,
        row_number() over (
            partition by library order by probability desc, n_peptides desc, is_reviewed desc nulls last, accession
        ) as preference
    from protein_probabilities
    left join reviewed using (library, accession)
)
select
    *,
    first(accession) over (partition by library, pair_key, peptide_set_key order by preference) as first_of_sequence,
    first(accession) over (partition by library, peptide_set_key order by preference) as first_of_peptide_set
from ordered;
