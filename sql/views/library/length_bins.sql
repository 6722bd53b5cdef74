-- One row per peptide length in a library. Lengths are pooled, from the shortest up, until a bin is full;
-- a short last bin joins the one before. A bin is named for its shortest length.
create or replace view length_bins as
with recursive lengths as materialized (
    select
        library, length(sequence)::integer as peptide_length, count(*) as n_precursors, min_bin_size,
        row_number() over (partition by library order by peptide_length) as step
    from built_precursor_scores
    join precursors using (precursor_id)
    join library_settings using (library)
    where score is not null
    group by library, peptide_length, min_bin_size
),
pooled as (
    select library, step, peptide_length, min_bin_size, peptide_length as pool, n_precursors as n_pooled
    from lengths
    where step = 1
    union all
    select
        next.library, next.step, next.peptide_length, next.min_bin_size,
        case when pooled.n_pooled >= next.min_bin_size then next.peptide_length else pooled.pool end,
        case when pooled.n_pooled >= next.min_bin_size then 0 else pooled.n_pooled end + next.n_precursors
    from pooled
    join lengths as next on next.library = pooled.library and next.step = pooled.step + 1
),
sized as (
    select *, max(n_pooled) over (partition by library, pool) >= min_bin_size as is_full
    from pooled
)
select
    library, peptide_length,
    coalesce(max(case when is_full then pool end) over (partition by library order by peptide_length), pool)
        as length_bin
from sized;
