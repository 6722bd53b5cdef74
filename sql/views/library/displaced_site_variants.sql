-- One row per precursor that gives way to a better one differing only in modification sites (Wang 2018). With
-- `keep_localised_isomers` a localised one never does, and is better than any that is not.
create or replace view displaced_site_variants as
with variants as (
    select
        library, precursor_id, keep_localised_isomers and coalesce(is_localised, false) as stands_alone,
        first(precursor_id) over (
            partition by library, sequence, charge, modifications order by stands_alone desc, score desc, peptidoform
        ) as best_precursor_id
    from built_fdr_windows
    join built_precursor_scores using (library, precursor_id)
    join precursors using (precursor_id)
    join library_settings using (library)
    left join built_site_confidences using (library, precursor_id)
    where is_accepted and best_site_only and modifications <> ''
)
select library, precursor_id, best_precursor_id
from variants
where precursor_id <> best_precursor_id and not stands_alone;
