-- The size of each Cedar set, from the most redundant to the least.
-- $library: the library [main]
select
    count(*) as exhaustive,
    count(*) filter (where tier <> 'identical') as sequence_unique,
    count(*) filter (where tier not in ('identical', 'indistinguishable')) as peptide_set_unique,
    count(*) filter (where tier in ('canonical', 'possibly_distinguished')) as not_subsumed,
    count(*) filter (where tier = 'canonical') as canonical,
    count(*) filter (where is_covering) as covering
from protein_tiers
where library = $library
having (select origin from libraries where library = $library) = 'built';
