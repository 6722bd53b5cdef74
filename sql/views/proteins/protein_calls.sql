-- One row per search and unique precursor by which it calls a protein group (Wang 2018). Searches that accepted the same
-- PSMs, as copies do, share a `search_key` and count once.
create or replace view protein_calls as
with search_keys as (
    select search_id, bit_xor(hash(hash(spectrum_key, precursor_id))) as search_key, any_value(kind) as kind
    from psms
    join scans using (spectrum_id)
    join searches using (search_id)
    join datasets using (dataset_id)
    where is_accepted
    group by search_id
)
select distinct library, group_key as accession, precursor_id, search_key, kind
from passing_psms
join (from precursor_groups where is_unique) using (library, precursor_id)
join search_keys using (search_id);
