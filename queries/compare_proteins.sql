-- Each side's canonical proteins, and whether the other side's exhaustive set has them. The other side is a library or a list from `kb annotate`.
-- $library: the library [main]
-- $other: a library, or the name of a list
with sides as (
    select library as side, accession, tier = 'canonical' as is_canonical
    from protein_tiers
    where library in ($library, $other)
    union
    select annotation, accession, true from protein_annotations where annotation = $other
    union
    select library, accession, true
    from library_accessions join libraries using (library)
    where library in ($library, $other) and origin <> 'built'
)
select own.side, own.accession, count(other.side) > 0 as is_in_other, gene, description
from sides as own
left join sides as other on other.accession = own.accession and other.side <> own.side
left join protein_names as named on named.accession = own.accession
where own.is_canonical
group by own.side, own.accession, gene, description
order by own.side, is_in_other, own.accession;
