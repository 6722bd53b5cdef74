-- One row per peptidoform of a library and source of its retention time: a run of a built library, or an operand of
-- a combined one. Copies of a run share their `source_key`, and count once.
create or replace view observed_times as
with forms as materialized (
    select library, precursor_id, charge, hash(peptidoform) as peptidoform_key
    from precursors join built_entries using (precursor_id)
),
timed as materialized (
    select library, precursor_id, run_id, taken.spectrum_key, rt_seconds
    from library_psms as taken
    join scans using (spectrum_id)
    where passes_quality and rt_seconds is not null
),
keyed_runs as (
    select library, run_id, run as source, min(spectrum_key) as source_key
    from timed join runs using (run_id)
    group by library, run_id, run
),
operand_times as (
    select
        library as operand, peptidoform_key, library_rt_seconds,
        bit_xor(hash(peptidoform_key, charge, library_rt_seconds)) over (partition by library)::ubigint as source_key
    from entry_times
    join forms using (library, precursor_id)
    where library_rt_seconds is not null and library in (select operand from library_operands)
)
select library, source_key, min(source) as source, peptidoform_key, median(rt_seconds) as rt_seconds
from timed
join forms using (library, precursor_id)
join keyed_runs using (library, run_id)
group by library, source_key, peptidoform_key
union all
select library, source_key, min(operand), peptidoform_key, median(library_rt_seconds)
from operand_times
join library_operands using (operand)
group by library, source_key, peptidoform_key;
