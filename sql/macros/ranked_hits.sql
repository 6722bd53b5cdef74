-- Adds `rank` to hits with a `strength` (higher is better). The hits of one spectrum's precursor compete across
-- charges and result files.
-- Between a target and a decoy of equal strength, a bit of the spectrum's content decides.
create or replace macro ranked_hits(hits) as table
select
    *,
    row_number() over (
        partition by search_id, spectrum_id, component
        order by
            strength desc nulls last,
            strength is not null and is_decoy = (spectrum_key % 2 = 0),
            engine_rank, peptidoform, charge
    )::integer as rank
from query_table(hits);
