-- Identified peptides by their tryptic termini and missed cleavages, with those that hold an N-glycosite.
-- $library: the library [main]
select n_tryptic_termini, n_missed_cleavages, count(*) as n_peptides, sum(has_glycosite) as n_with_glycosite
from (
    select
        max(n_tryptic_termini) as n_tryptic_termini, max(n_missed_cleavages) as n_missed_cleavages,
        max(cast(has_glycosite as integer)) as has_glycosite
    from peptide_occurrences
    where library = $library
    group by peptide
) as peptides
group by n_tryptic_termini, n_missed_cleavages
order by n_tryptic_termini desc, n_missed_cleavages;
