-- One row per protein pair: whichever of a target and its decoy scores higher, with its q-value
-- (Savitski 2015).
create or replace view picked_proteins as
with picked as (
    select *, library as fdr_group
    from protein_scores
    qualify row_number() over (partition by library, pair_key order by score desc, is_decoy desc) = 1
)
select
    library, pair_key, accession, is_decoy, score, n_precursors, expected_false, q_value,
    q_value <= protein_fdr as is_accepted
from q_values('picked')
join library_settings using (library);
