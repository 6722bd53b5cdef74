-- One row per protein in a library's FASTAs. Targets of one sequence or one accession count as one protein,
-- and share their `pair_key` with their decoys.
create or replace view library_proteins as
with listed as (
    select library, protein_id, accession, target_accession, is_decoy, is_reviewed, sequence_key
    from (select distinct library, protein_id from built_library_fastas join fasta_entries using (file_id))
    join proteins using (protein_id)
),
identical as (
    select
        *,
        first(target_accession) over (
            partition by library, is_decoy, sequence_key order by is_reviewed desc, target_accession
        ) as first_identical
    from listed
),
twins as (
    select library, target_accession, min(first_identical) as pair_key, bool_or(is_reviewed) as is_reviewed
    from identical
    where not is_decoy
    group by library, target_accession
)
select
    library, protein_id, accession, target_accession,
    coalesce(twins.pair_key, first_identical) as pair_key,
    is_decoy,
    coalesce(twins.is_reviewed, identical.is_reviewed) or not reviewed_only as is_reference
from identical
join library_settings using (library)
left join twins using (library, target_accession);
