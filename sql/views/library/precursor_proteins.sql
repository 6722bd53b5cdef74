-- One row per precursor and reference protein that holds it: targets in targets, decoys in decoys. A peptide
-- that no FASTA holds takes the proteins that its engine reported.
create or replace view precursor_proteins as
with peptides as (
    select library, precursor_id, sequence, is_decoy
    from built_precursor_scores
    join precursors using (precursor_id)
),
-- Materialised, or the planner may first join precursors to proteins on the library alone: all with all.
occurrences as materialized (
    select library, precursor_id, is_decoy, protein_id from peptides join peptide_proteins using (sequence)
),
in_fasta as (
    select library, precursor_id, accession, pair_key, is_decoy, is_reference
    from occurrences
    join built_library_proteins using (library, protein_id, is_decoy)
),
reported_peptides as materialized (
    select distinct library, sequence, is_decoy, target_accession, is_reviewed
    from reported_peptide_proteins
    join (select distinct library, search_id from built_library_runs) using (search_id)
),
spellings as (
    from peptides
    union all
    select library, spelled_precursor_id, own.sequence, is_decoy
    from respelled_precursors as respelled
    join precursors as own using (precursor_id)
    join (select library, precursor_id as spelled_precursor_id, is_decoy from peptides)
        using (library, spelled_precursor_id)
),
reported as (
    select
        library, precursor_id, case when is_decoy then 'DECOY_' else '' end || target_accession as accession,
        coalesce(twin.pair_key, target_accession) as pair_key, is_decoy,
        coalesce(twin.is_reference, is_reviewed or not reviewed_only) as is_reference
    from reported_peptides
    join spellings using (library, sequence, is_decoy)
    join library_settings using (library)
    left join (
        select distinct library, target_accession, pair_key, is_reference
        from built_library_proteins
        where not is_decoy
    ) as twin using (library, target_accession)
    anti join in_fasta using (library, precursor_id)
),
mapped as (
    select distinct library, precursor_id, accession, pair_key, is_decoy
    from (from in_fasta union all from reported)
    where is_reference
),
spread as (
    select library, precursor_id, min(pair_key) = max(pair_key) as is_unique
    from mapped
    group by library, precursor_id
)
select library, precursor_id, accession, pair_key, is_decoy, is_unique
from mapped
join spread using (library, precursor_id);
