-- One row per row of `library_psms`, under the precursor that it counts towards once site variants have merged.
-- Only its own localised spectra can stand for a localised entry.
create or replace view pooled_psms as
with pools as (
    select library, precursor_id, coalesce(best_precursor_id, precursor_id) as pool_id, localised_probability
    from built_site_confidences
    join library_settings using (library)
    left join built_displaced_site_variants using (library, precursor_id)
    where keep_localised_isomers
),
judged as (
    select pools.*, is_localised
    from pools
    join built_site_confidences as best on best.library = pools.library and best.precursor_id = pool_id
)
select
    taken.* replace (coalesce(pool_id, taken.precursor_id) as precursor_id),
    coalesce(
        is_localised and (pool_id <> taken.precursor_id or round(site_probability::double, 4) < localised_probability),
        false
    ) as is_doubtful,
    rival_psm_id is not null as is_ambiguous
from library_psms as taken
left join built_ambiguous_spectra using (library, precursor_id, spectrum_key)
left join judged using (library, precursor_id);
