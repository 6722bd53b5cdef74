-- One row per target protein and coding sequence that shares an ID with it. In each annotation only the most telling
-- kind of ID counts: the protein's, then the transcript's, then any other.
create or replace view coding_matches as
with protein_ids as (
    select
        protein_id,
        unnest(
            [accession] || string_split(identifier, '|') || regexp_extract_all(
                coalesce(description, ''), '(?:^|[ \[])(?:transcript:|protein_id=|locus_tag=)([^ \]]+)', 1
            )
        ) as id
    from proteins
    where not is_decoy
),
coding_ids as (
    select annotation, coding_id, translation as id, 1 as tier from coding_sequences
    union all
    select annotation, coding_id, transcript, 2 from coding_sequences
    union all
    select annotation, coding_id, unnest(other_ids), 3 from coding_sequences
)
select
    annotation, protein_id, coding_id, ['protein', 'transcript', 'other'][min(tier)] as matched_by,
    bool_or(tier = 1 and own.id <> coded.id and unversioned(own.id) not in (own.id, coded.id)) as is_other_version
from protein_ids as own
join coding_ids as coded on unversioned(own.id) = unversioned(coded.id)
group by annotation, protein_id, coding_id
qualify min(tier) = min(min(tier)) over (partition by annotation, protein_id);
