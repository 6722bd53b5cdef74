-- One row per target accession in a library's reference proteins. Of its entries the reviewed, then longest, stands.
create or replace view library_protein_sequences as
select library, listed.accession, pair_key, protein_id, gene, description, existence, is_reviewed, sequence
from built_library_proteins as listed
join proteins using (protein_id)
where is_reference and not listed.is_decoy
qualify row_number() over (
    partition by library, listed.accession order by is_reviewed desc, length(sequence) desc, sequence_key, identifier, description
) = 1;
