-- One row per peptidoform of a library and source of its retention time: a run of a built library, or an operand of
-- a combined one, which may have only an iRT. Copies of a run share their `source_key`, and count once.
create or replace view observed_times as
with forms as materialized (
    select library, precursor_id, hash(peptidoform) as peptidoform_key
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
        operands.library, operand, hash(peptidoform) as peptidoform_key, library_rt_seconds, irt,
        bit_xor(hash(peptidoform, charge, library_rt_seconds, irt))
            over (partition by operands.library, operand)::ubigint as source_key
    from operand_precursors as operands
    join entry_times as own on own.library = operand and own.precursor_id = own_precursor_id
    join precursors on precursors.precursor_id = operands.precursor_id
    where coalesce(library_rt_seconds, irt) is not null
)
select library, source_key, min(source) as source, peptidoform_key, median(rt_seconds) as rt_seconds, null::double as irt
from timed
join forms using (library, precursor_id)
join keyed_runs using (library, run_id)
group by library, source_key, peptidoform_key
union all
select library, source_key, min(operand), peptidoform_key, median(library_rt_seconds), median(irt)
from operand_times
group by library, source_key, peptidoform_key;
