-- One row per protein and precursor of it that passed local FDR and localisation.
create or replace view protein_evidence as
select library, is_decoy, pair_key, precursor_id, score::decimal(18, 6) as score, expected_false
from (select distinct library, precursor_id, pair_key from built_precursor_proteins)
join built_precursor_scores using (library, precursor_id)
join built_fdr_windows using (library, precursor_id)
anti join built_displaced_site_variants using (library, precursor_id)
where is_accepted;
