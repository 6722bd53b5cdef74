-- One row per protein whose peptides are a proper subset of another's: the most preferred such that is not subsumed.
create or replace view subsumed_proteins as
with subsets as materialized (
    from protein_overlaps where n_shared = n_peptides and other_n_peptides > n_peptides
)
select library, accession, arg_min(other_accession, other_preference) as other_accession
from subsets
anti join (select library, accession as other_accession from subsets) using (library, other_accession)
group by library, accession;
