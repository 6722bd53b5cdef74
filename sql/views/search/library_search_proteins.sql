-- One row per protein group of a library search that scores higher than its twin, target or decoy, with its picked
-- q-value (The 2022). Its evidence is the accepted precursors with no mass shift, each scoring -log10 of its best PEP.
create or replace view library_search_proteins as
with search_fdrs as (
    select library_search_id as library, psm_fdr as protein_fdr from library_searches
),
search_precursors as (
    select
        library_search_id as library, is_decoy, hash(peptidoform, charge, is_decoy) as precursor_id,
        (-log10(greatest(min(pep), 1e-30)))::decimal(18, 6) as score, unnest(any_value(proteins)) as accession
    from library_search_results
    join library_searches using (library_search_id)
    where rank = 1 and greatest(q_value, precursor_q_value) <= psm_fdr and mass_shift = 0 and not is_entrapment
    group by library_search_id, is_decoy, peptidoform, charge
),
search_evidence as materialized (
    select distinct
        library, is_decoy, precursor_id, precursor_id as precursor_key, score, is_decoy::integer as expected_false,
        case when is_decoy then regexp_replace(accession, '^(DECOY_)+', '') else accession end as pair_key
    from search_precursors
),
-- A search keeps no FASTA, so no protein is preferred for being reviewed.
none_reviewed as (
    select null::integer as library, null::varchar as pair_key, false as is_reviewed where false
),
search_groups as materialized (
    select *, case when is_decoy then 'DECOY_' else '' end || pair_key as accession
    from grouped_proteins('search_evidence', 'none_reviewed', 'search_fdrs')
),
search_leaders as (
    from search_groups where is_leading
),
search_scores as materialized (
    from group_scores('search_evidence', 'search_leaders')
),
listed as (
    select
        library, is_decoy, group_key as pair_key, list_sort(list(accession) filter (where is_leading)) as proteins,
        coalesce(list_sort(list(accession) filter (where not is_leading)), []) as subset_proteins
    from search_groups
    group by library, is_decoy, group_key
)
select
    library as library_search_id, accession, is_decoy, proteins, subset_proteins, score::double as score, n_precursors,
    q_value, q_value <= protein_fdr as is_accepted
from picked_groups('search_scores', 'search_leaders')
join listed using (library, is_decoy, pair_key)
join search_fdrs using (library);
