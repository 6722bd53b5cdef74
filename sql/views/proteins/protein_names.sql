-- One row per target accession of any FASTA in the file: its gene and description. Where the FASTAs differ, an entry
-- that names a gene stands, then a reviewed one.
create or replace view protein_names as
select accession, gene, description
from (
    select accession, gene, description, is_reviewed from proteins where not is_decoy
    union all
    select accession, gene, description, false from imported_proteins
)
qualify row_number() over (
    partition by accession order by gene is null, is_reviewed desc, gene, description nulls last
) = 1;
