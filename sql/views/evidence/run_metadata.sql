-- One row per fact about a run, by which a library can choose it. A sample sheet overrides the dataset's
-- pairs, and those override what the spectrum file says.
create or replace view run_metadata as
with facts as (
    select run_id, 0 as precedence, fact.key, fact.value
    from runs
    join datasets using (dataset_id),
    unnest([
        {'key': 'dataset', 'value': dataset}, {'key': 'kind', 'value': kind}, {'key': 'run', 'value': run},
        {'key': 'accession', 'value': accession}, {'key': 'contributor', 'value': contributor}
    ]) as pairs (fact)
    union all
    select runs.run_id, 1, sample.key, sample.value
    from runs
    join sample_metadata as sample
        on sample.dataset_id = runs.dataset_id and lower(sample.run) = lower(runs.run)
    union all
    select run_id, 2, fact.key, fact.value
    from runs
    join datasets using (dataset_id),
    unnest(map_entries(metadata)) as pairs (fact)
    union all
    select run_id, 3, 'instrument', instrument from runs
)
select distinct run_id, key, value
from facts
where value is not null
qualify precedence = min(precedence) over (partition by run_id, key);
