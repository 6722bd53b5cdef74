-- One row per q-value of a search with foreign spectra mixed in: the estimated FDR, and the false share that the
-- foreign matches show once scaled to the number of the sample's spectra (Shiferaw 2020).
create or replace view entrapment_curves as
with ratios as (
    select
        library_search_id,
        sum(n_spectra) filter (where is_entrapment) / sum(n_spectra) filter (where not is_entrapment) as foreign_ratio
    from query_runs
    group by library_search_id
    having foreign_ratio > 0
),
counted as (
    select
        library_search_id, q_value,
        sum(count(*) filter (where not is_entrapment)) over accepted as n_sample_targets,
        sum(count(*) filter (where is_entrapment)) over accepted as n_foreign_targets
    from library_search_results
    where rank = 1 and not is_decoy
    group by library_search_id, q_value
    window accepted as (partition by library_search_id order by q_value)
)
select
    library_search_id, q_value,
    n_sample_targets::bigint as n_sample_targets, n_foreign_targets::bigint as n_foreign_targets,
    n_foreign_targets / foreign_ratio / nullif(n_sample_targets, 0) as false_share
from counted
join ratios using (library_search_id);
