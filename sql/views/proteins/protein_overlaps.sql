-- One row per ordered pair of peptide-set-unique proteins that share a peptide, each protein also with itself.
create or replace view protein_overlaps as
with distinct_sets as materialized (
    select library, accession, preference, n_peptides from cedar_order where accession = first_of_peptide_set
),
shared as materialized (
    select library, peptide, accession, preference, n_peptides
    from built_peptide_evidence
    join distinct_sets using (library, accession)
    where not is_unique
)
select
    library, own.accession, own.preference, own.n_peptides,
    other.accession as other_accession, other.preference as other_preference, other.n_peptides as other_n_peptides,
    count(*) as n_shared
from shared as own
join shared as other using (library, peptide)
where own.accession <> other.accession
group by all
union all
select library, accession, preference, n_peptides, accession, preference, n_peptides, n_peptides
from distinct_sets;
