-- One row per genome annotation, sequence in `precursors` and place where it is encoded. Isoforms that encode it with
-- the same bases share a row. Coordinates are BED's: from 0, the end left out, blocks ascending on either strand.
create or replace view sequence_loci as
with exons as (
    select
        annotation, coding_id, gene, chromosome, strand, low, high,
        (sum(high - low) over (partition by annotation, coding_id order by number))::bigint - (high - low) as n_before
    from (
        select *, unnest(exon_starts) as low, unnest(exon_ends) as high, generate_subscripts(exon_starts, 1) as number
        from coding_sequences
    )
),
spans as (
    select
        annotation, coding_id, protein_id, sequence, fitting.accession, transcript,
        first_base + 3 * (start - 1) as span_start, span_start + 3 * length(sequence) as span_end
    from peptide_proteins
    join (from coding_fits where fit = 'fits') as fitting using (protein_id)
),
blocks as (
    select
        *,
        greatest(span_start - n_before, 0) as n_skipped,
        least(span_end - n_before, high - low) - n_skipped as size,
        case when strand = '+' then low + n_skipped else high - n_skipped - size end as block_start
    from spans
    join exons using (annotation, coding_id)
    where span_start < n_before + high - low and span_end > n_before
),
placed as (
    select
        annotation, sequence, chromosome, strand, accession, transcript, gene,
        min(block_start) as locus_start, max(block_start + size) as locus_end,
        list_sort(list({'low': block_start, 'high': block_start + size})) as pieces
    from blocks
    group by annotation, sequence, chromosome, strand, accession, transcript, gene, coding_id, protein_id, span_start
)
select
    annotation, sequence, chromosome, strand, locus_start, locus_end,
    [piece.low for piece in pieces] as block_starts, [piece.high for piece in pieces] as block_ends,
    len(pieces) > 1 as is_spliced, count(*) over (partition by annotation, sequence) as n_loci,
    list_sort(list(distinct accession)) as proteins, list_sort(list(distinct transcript)) as transcripts,
    min(gene) as gene
from placed
group by annotation, sequence, chromosome, strand, locus_start, locus_end, pieces;
