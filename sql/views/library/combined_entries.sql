-- One row per entry of a union, intersection or subtraction. Where several operands hold a precursor, the entry
-- with more replicates stands, then the one with the better score.
create or replace view combined_entries as
select operands.library, entry.* exclude (library)
from (select *, count(*) over (partition by library) as n_operands from library_operands) as operands
join built_entries as entry on entry.library = operand
window holders as (partition by operands.library, precursor_id)
qualify
    row_number() over (holders order by is_decoy, n_replicates desc, score desc, peaks_key, operand) = 1
    and case operation
        when 'intersection' then count(*) over holders = n_operands
        when 'subtraction' then max(operand_order) over holders = 1
        else true
    end;
