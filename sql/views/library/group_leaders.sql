-- One row per protein that leads a group. One with no evidence, or in a library without groups, leads its own.
create or replace view group_leaders as
select library, is_decoy, pair_key, coalesce(group_key, pair_key) as group_key
from (select distinct library, is_decoy, pair_key from built_precursor_proteins)
left join built_protein_groups using (library, is_decoy, pair_key)
where is_leading is not false;
