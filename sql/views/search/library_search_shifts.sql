-- One row per mass shift among a search's accepted matches: a name, or else a mass to 0.1 Da.
create or replace view library_search_shifts as
with accepted as (
    select
        library_search_id, shift_name, mass_shift, is_decoy, shift_group, other_shift_names,
        case when mass_shift <> 0 and shift_name is null then round(mass_shift::double, 1) + 0 end as unnamed_shift,
        case when shift_probability >= 0.75 and not is_decoy then sequence[shift_position] end as residue
    from library_search_results
    join library_searches using (library_search_id)
    where q_value <= psm_fdr and not is_entrapment
),
counted as (
    select *, count(residue) over (partition by library_search_id, shift_name, unnamed_shift, residue) as n_on_residue
    from accepted
)
select
    library_search_id, shift_name, median(mass_shift::double) as mass_shift,
    count(*) filter (where not is_decoy) as n_targets, count(*) filter (where is_decoy) as n_decoys,
    count(other_shift_names) filter (where not is_decoy) as n_with_other_names, count(residue) as n_placed,
    first(residue order by n_on_residue desc, residue) as top_residue, max(n_on_residue) as n_on_top_residue,
    count(shift_group) > count(*) / 2 as has_own_fdr
from counted
group by library_search_id, shift_name, unnamed_shift;
