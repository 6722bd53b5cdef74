-- One row per entry and source of its ion mobility, with the sources of `observed_times`.
create or replace view observed_mobilities as
with measured as (
    select library, precursor_id, ion_mobility, ion_mobility_unit,
        min(taken.spectrum_key) over (partition by library, run_id) as source_key
    from library_psms as taken
    join (from scans where ion_mobility is not null) using (spectrum_id)
    semi join built_entries using (library, precursor_id)
    where passes_quality
),
of_operands as (
    select
        operands.library, operands.precursor_id, ion_mobility, ion_mobility_unit,
        bit_xor(hash(peptidoform, charge, ion_mobility)) over (partition by operands.library, operand)::ubigint
    from operand_precursors as operands
    join entry_times as own on own.library = operand and own.precursor_id = own_precursor_id
    join precursors on precursors.precursor_id = operands.precursor_id
    where ion_mobility is not null
)
select library, source_key, precursor_id, median(ion_mobility) as ion_mobility, ion_mobility_unit
from (from measured union all from of_operands)
group by all;
