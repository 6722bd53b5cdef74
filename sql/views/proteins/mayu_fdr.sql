-- One row per level at which proteins may be listed: each PSM FDR of a grid, and (null) the library's precursor
-- thresholds. Mayu's protein FDR (Reiter 2009): in bins of protein size, decoy proteins tell how many targets hold a
-- false PSM, and a hypergeometric model how many of those hold nothing else. Proteins are called by unique peptides.
create or replace view mayu_fdr as
with sized as materialized (
    select library, pair_key, (ntile(10) over (partition by library order by max(length(sequence)), pair_key)) as size_bin
    from library_protein_sequences
    group by library, pair_key
),
unique_psms as materialized (
    select
        library, pair_key, mapped.is_decoy, spectrum_key, q_value,
        coalesce(passes_quality and lost_at is distinct from 'localisation' and taken.score >= score_threshold, false)
            as passes_library
    from library_psms as taken
    join (select psm_id, q_value from psms) using (psm_id)
    join built_precursor_verdicts using (library, precursor_id)
    join (select distinct library, precursor_id, pair_key, is_decoy from built_precursor_proteins where is_unique)
        as mapped using (library, precursor_id)
),
called as (
    select library, psm_fdr, pair_key, is_decoy, min(spectrum_key) = max(spectrum_key) as is_single
    from unique_psms
    cross join unnest([null, 0.0001, 0.0002, 0.0005, 0.001, 0.002, 0.005, 0.01]::double[]) as levels (psm_fdr)
    semi join (select distinct library from built_library_runs join searches using (search_id)
        group by library having bool_and(fdr_method in ('decoys', 'zero_decoys'))) using (library)
    where case when psm_fdr is null then passes_library else q_value <= psm_fdr end
    group by library, psm_fdr, pair_key, is_decoy
),
bins as (
    select
        library, psm_fdr, size_bin, any_value(n_listed) as n_listed,
        count(*) filter (where not is_decoy) as n_targets, count(*) filter (where is_decoy) as n_decoys,
        count(*) filter (where not is_decoy and is_single) as n_single_targets,
        count(*) filter (where is_decoy and is_single) as n_single_decoys
    from called
    join (select *, count(*) over (partition by library, size_bin) as n_listed from sized) using (library, pair_key)
    group by library, psm_fdr, size_bin
),
-- If n_false of the listed targets are false, the false PSMs' proteins are n_false absent ones and some true ones.
likelihoods as (
    select
        *,
        log_choose(n_listed - n_targets + n_false, n_false)
            + log_choose(n_targets - n_false, least(n_decoys, n_targets) - n_false) as log_chance
    from bins, unnest(range(least(n_decoys, n_targets) + 1)) as counts (n_false)
),
expected as (
    select * exclude (n_false, log_chance, chance), round(sum(n_false * chance) / sum(chance), 6) as n_expected
    from (
        select *, exp(log_chance - max(log_chance) over (partition by library, psm_fdr, size_bin)) as chance
        from likelihoods
    )
    group by all
)
select
    library, psm_fdr, sum(n_targets)::bigint as n_targets, sum(n_decoys)::bigint as n_decoys,
    round(sum(n_expected) / nullif(sum(n_targets), 0), 8) as mayu_fdr,
    sum(n_single_targets)::bigint as n_single_psm_targets,
    round(
        sum(n_single_decoys) * coalesce(sum(n_expected) / nullif(sum(n_decoys), 0), 0) / nullif(sum(n_single_targets), 0), 8
    ) as single_psm_fdr
from expected
group by library, psm_fdr;
