-- One row per peptide of a purification whose p-value is recomputed, with the share of the database that is
-- left: the residues of the identified proteins. A peptide qualifies when another one, at the search's FDR
-- among peptides, hits the same protein or its target/decoy twin (Wang 2018).
create or replace macro reduced_search_spaces(hits, hit_proteins, protein_sizes) as table
with peptides as (
    select
        search_id as fdr_group, il_sequence, is_decoy, psm_fdr,
        max(strength) as score, is_decoy::integer as expected_false
    from ranked_hits(hits)
    where rank = 1 and strength is not null
    group by search_id, il_sequence, is_decoy, psm_fdr
),
identified as (
    select
        mapped.search_id, mapped.target_accession,
        min(mapped.il_sequence) as first_peptide, max(mapped.il_sequence) as last_peptide
    from q_values('peptides') as peptide
    join query_table(hit_proteins) as mapped
        on mapped.search_id = peptide.fdr_group and mapped.il_sequence = peptide.il_sequence
    where peptide.q_value <= peptide.psm_fdr
    group by mapped.search_id, mapped.target_accession
),
shares as (
    select
        search_id,
        sum(n_residues) filter (where first_peptide is not null) / sum(n_residues) as search_space_share
    from query_table(protein_sizes)
    left join identified using (search_id, target_accession)
    group by search_id
)
select distinct search_id, il_sequence, search_space_share
from query_table(hit_proteins)
join identified using (search_id, target_accession)
join shares using (search_id)
where il_sequence <> first_peptide or il_sequence <> last_peptide;
