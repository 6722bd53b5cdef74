-- One row per fully cleaved tryptic piece of a library's target proteins, with where it and the next two pieces end.
create or replace view tryptic_peptides as
with pieces as (
    select library, accession, unnest(cut) as peptide, unnest(range(len(cut))) as piece
    from (
        select library, accession, string_split(replace(regexp_replace(sequence, '([KR])', '\1 ', 'g'), ' P', 'P'), ' ') as cut
        from library_protein_sequences
    )
),
placed as (
    select *, (sum(length(peptide)) over (partition by library, accession order by piece))::integer as stop
    from pieces
    where peptide <> ''
)
select
    library, accession, peptide, stop - length(peptide) + 1 as start, stop,
    [stop, lead(stop) over protein, lead(stop, 2) over protein] as stops
from placed
window protein as (partition by library, accession order by piece);
