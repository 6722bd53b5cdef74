-- One row per search and run of a library: those admitted, of the datasets that give it a PSM.
create or replace view library_runs as
select library, search_id, run_id
from admitted_runs
join search_runs using (search_id, run_id)
join runs using (run_id)
join library_settings as setting using (library)
qualify bool_or(
    accepted_types is not null
    and (
        setting.fragmentation in ('one', 'any')
        or list_has_any(accepted_types, string_split(',' || setting.fragmentation, ','))
    )
) over (partition by library, dataset_id);
