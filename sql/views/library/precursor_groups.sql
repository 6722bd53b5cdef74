-- One row per precursor and protein group that holds it.
create or replace view precursor_groups as
select library, precursor_id, is_decoy, group_key, count(*) over (partition by library, precursor_id) = 1 as is_unique
from (
    select distinct library, precursor_id, is_decoy, group_key
    from built_precursor_proteins join group_leaders using (library, is_decoy, pair_key)
);
