-- One row per entry of an operand: the precursor as which it counts in the combined library. A library that is
-- subtracted gives nothing.
create or replace view operand_precursors as
select
    operands.library, operand, entry.precursor_id as own_precursor_id,
    coalesce(spelled_precursor_id, entry.precursor_id) as precursor_id
from library_operands as operands
join built_entries as entry on entry.library = operand
left join respelled_precursors as respelled
    on respelled.library = operands.library and respelled.precursor_id = entry.precursor_id
where operation <> 'subtraction' or operand_order = 1;
