-- One row per entry of a union, intersection or subtraction. Where several operands hold a precursor, with I = L, the
-- entry with more replicates stands, then the one with the better score.
create or replace view combined_entries as
with offered as (
    select
        operands.*,
        entry.* exclude (library) replace (coalesce(spelled_precursor_id, entry.precursor_id) as precursor_id)
    from (select *, count(*) over (partition by library) as n_operands from library_operands) as operands
    join built_entries as entry on entry.library = operand
    left join respelled_precursors as respelled
        on respelled.library = operands.library and respelled.precursor_id = entry.precursor_id
),
-- Where the spellings differ, so may the proteins.
pooled as (
    select library, precursor_id, is_decoy, list_sort(list_distinct(flatten(list(proteins)))) as all_proteins
    from offered
    semi join (select library, spelled_precursor_id as precursor_id from respelled_precursors)
        using (library, precursor_id)
    group by library, precursor_id, is_decoy
)
select offered.* exclude (operation, operand_order, operand, n_operands)
    replace (coalesce(all_proteins, proteins) as proteins)
from offered
left join pooled using (library, precursor_id, is_decoy)
window holders as (partition by library, precursor_id)
qualify
    row_number() over (holders order by is_decoy, n_replicates desc, score desc, peaks_key, operand) = 1
    and case operation
        when 'intersection' then count(distinct operand_order) over holders = n_operands
        when 'subtraction' then max(operand_order) over holders = 1
        else true
    end;
