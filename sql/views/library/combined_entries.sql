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
)
select * exclude (operation, operand_order, operand, n_operands)
from offered
window holders as (partition by library, precursor_id)
qualify
    row_number() over (holders order by is_decoy, n_replicates desc, score desc, peaks_key, operand, proteins) = 1
    and case operation
        when 'intersection' then count(distinct operand_order) over holders = n_operands
        when 'subtraction' then max(operand_order) over holders = 1
        else true
    end;
