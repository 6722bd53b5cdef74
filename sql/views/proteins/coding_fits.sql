-- One row per target protein and coding sequence matched to it: whether it has a codon for each residue.
-- Ensembl writes an X for the broken codon before a phase. A broken last codon may or may not be translated.
create or replace view coding_fits as
with measured as (
    select
        annotation, protein_id, accession, coding_id, transcript, matched_by, is_other_version, includes_stop,
        (chromosome, exon_starts, exon_ends) as place,
        case when phase > 0 and starts_with(sequence, 'X') then phase - 3 else phase end as first_base,
        list_sum(exon_ends) - list_sum(exon_starts) - first_base - 3 * length(sequence) as n_spare_bases
    from coding_matches
    join coding_sequences using (annotation, coding_id)
    join proteins using (protein_id)
),
judged as (
    select
        *,
        case
            when includes_stop then n_spare_bases = 3
            when not includes_stop then n_spare_bases = 0
            else n_spare_bases between -2 and 3
        end as has_length
    from measured
)
select
    annotation, protein_id, accession, coding_id, transcript, matched_by, first_base,
    n_spare_bases::bigint as n_spare_bases,
    case
        when is_other_version then 'another version'
        when not has_length then 'another length'
        when matched_by = 'other' and count(distinct place) filter (where has_length) over protein > 1
            then 'several transcripts'
        else 'fits'
    end as fit
from judged
window protein as (partition by annotation, protein_id);
