-- The share of the proteome's residues that is covered, and the share that trypsin could still reach.
-- $library: the library [main]
select
    count(*) as n_proteins, count(*) filter (where n_covered > 0) as n_proteins_seen,
    1.0 * sum(n_covered) / sum(n_residues) as covered, 1.0 * sum(n_reachable) / sum(n_residues) as still_reachable
from protein_coverage
where library = $library
having (select origin from libraries where library = $library) = 'built';
