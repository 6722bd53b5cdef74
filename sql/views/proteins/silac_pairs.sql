-- One row per pair of accepted PSMs that are the light and the heavy form of one precursor, a minute or less apart in
-- one run, each with over half its intensity explained (Wang 2018).
create or replace view silac_pairs as
with labelled as materialized (
    select
        library, run_id, spectrum_id, peptidoform, charge, precursors.precursor_mz, rt_seconds,
        regexp_replace(peptidoform, '\[Label:[^\]]*\]', '', 'g') as light_peptidoform
    from library_psms
    join scans using (spectrum_id)
    join precursors using (precursor_id)
    where explained_intensity > 0.5 and not is_decoy
)
select distinct
    library, run, light_peptidoform as peptidoform, charge, heavy.peptidoform as heavy_peptidoform,
    light.spectrum_id, heavy.spectrum_id as heavy_spectrum_id, (heavy.precursor_mz - light.precursor_mz) * charge as mass_shift
from (from labelled where peptidoform = light_peptidoform) as light
join (from labelled where peptidoform <> light_peptidoform) as heavy using (library, run_id, light_peptidoform, charge)
join runs using (run_id)
where abs(heavy.rt_seconds - light.rt_seconds) <= 60;
