-- One row per spectrum: the peptide on which the engines agree best, and its combined PEP (Weisser 2016).
-- Hits have `spectrum_key, engine, n_engines, peptide, rank, pep`. With `vote`, ranks are summed and an engine that
-- does not list a peptide gives it its last place plus one; otherwise only top hits count, by the worst, best or mean.
create or replace macro engine_consensus(hits, method) as table
with opinions as (
    select
        spectrum_key, engine, peptide, any_value(n_engines) as n_engines, min(rank) as rank, min(pep) as pep,
        max(max(rank)) over (partition by spectrum_key) + 1 as last_place
    from query_table(hits)
    where rank = 1 or method = 'vote'
    group by spectrum_key, engine, peptide
),
combined as (
    select
        spectrum_key, peptide, count(*) / any_value(n_engines) as agreeing_share, sum(last_place - rank) as votes,
        case method when 'worst' then max(pep) when 'best' then min(pep) else avg(pep) end as pep
    from opinions
    group by spectrum_key, peptide
)
select spectrum_key, peptide, agreeing_share, pep
from combined
qualify row_number() over (partition by spectrum_key order by votes desc, pep, md5(peptide)) = 1;
