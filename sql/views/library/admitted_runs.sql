-- One row per search and run that a library's filters admit. A library search never supports its own library.
create or replace view admitted_runs as
with conditions as (
    select condition.library, runs.run_id, condition.is_negated, count(fact.value) > 0 as is_matched
    from library_filters as condition
    cross join runs
    left join run_metadata as fact
        on fact.run_id = runs.run_id
        and fact.key = condition.key
        and (fact.value = condition.value or (fact.key <> 'dataset' and lower(fact.value) = lower(condition.value)))
    group by condition.library, runs.run_id, condition.key, condition.is_negated
)
select libraries.library, search_runs.search_id, search_runs.run_id
from libraries
cross join search_runs
anti join (from conditions where is_matched = is_negated) as unmet
    on unmet.library = libraries.library and unmet.run_id = search_runs.run_id
anti join search_ancestors as circular
    on circular.search_id = search_runs.search_id and circular.searched_library = libraries.library
where libraries.origin = 'built';
