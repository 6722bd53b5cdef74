-- One row per protein group that scores higher than its twin, target or decoy, with its q-value (Savitski 2015).
create or replace view picked_proteins as
select
    library, pair_key, accession, is_decoy, score, n_precursors, expected_false, q_value,
    q_value <= protein_fdr as is_accepted
from picked_groups('protein_scores', 'group_leaders')
join library_settings using (library);
