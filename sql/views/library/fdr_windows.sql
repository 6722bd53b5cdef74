-- One row per precursor that passes the quality filter, in its length bin's order. Its local FDR is decoys
-- over targets in the window that ends with it; a bin is cut at the last position under the level (Wang 2018).
create or replace view fdr_windows as
with windows as (
    select
        scored.library, precursor_id, peptidoform, charge, length_bin, score, is_decoy, precursor_fdr,
        row_number() over by_score as position,
        least(
            1,
            (sum(expected_false) over sliding)::double / nullif(sum((not is_decoy)::integer) over sliding, 0)
        ) as local_fdr
    from built_precursor_scores as scored
    join precursors using (precursor_id)
    join library_settings using (library)
    join length_bins on length_bins.library = scored.library and peptide_length = length(sequence)
    where score is not null
    window
        by_score as (partition by scored.library, length_bin order by score desc, peptidoform, charge),
        sliding as (by_score rows between fdr_window - 1 preceding and current row)
),
cuts as (
    select library, length_bin, max(position) as last_position, min(score) as score_threshold
    from windows
    where local_fdr < precursor_fdr
    group by library, length_bin
)
select
    library, precursor_id, peptidoform, charge, length_bin, position, score, local_fdr, score_threshold,
    is_decoy, coalesce(position <= last_position, false) as is_accepted
from windows
left join cuts using (library, length_bin);
