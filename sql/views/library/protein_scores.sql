-- One row per protein with a unique precursor that passed local FDR and localisation: the sum of their
-- scores (Wang 2018). The sum is decimal, so that it is the same in any order.
create or replace view protein_scores as
select
    library, pair_key, (case when is_decoy then 'DECOY_' else '' end) || pair_key as accession, is_decoy,
    sum(score::decimal(18, 6))::decimal(18, 6) as score,
    count(*)::integer as n_precursors,
    min(expected_false) as expected_false
from (select distinct library, precursor_id, pair_key from built_precursor_proteins where is_unique)
join built_precursor_scores using (library, precursor_id)
join built_fdr_windows using (library, precursor_id)
anti join built_displaced_site_variants using (library, precursor_id)
where is_accepted
group by library, pair_key, is_decoy;
