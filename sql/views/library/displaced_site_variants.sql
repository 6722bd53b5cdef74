-- One row per precursor that gives way to a better one differing only in modification sites (Wang 2018).
create or replace view displaced_site_variants as
select
    library, precursor_id,
    first(precursor_id) over (
        partition by library, sequence, charge, modifications order by score desc, peptidoform
    ) as best_precursor_id
from built_fdr_windows
join built_precursor_scores using (library, precursor_id)
join precursors using (precursor_id)
join library_settings using (library)
where is_accepted and best_site_only and modifications <> ''
qualify precursor_id <> best_precursor_id;
