-- The library entries whose spectra are most like that of an accepted PSM.
-- $library: the library [main]
-- $usi: the PSM
-- $window: the widest difference in precursor m/z [3]
-- $tolerance: for fragments [0.05Da]
with asked as (
    select precursor_mz, mz, intensity
    from spectra
    where spectrum_id = (select min(spectrum_id) from psm_provenance where usi = $usi and is_accepted)
)
select
    peptidoform, charge, entry.precursor_mz, is_decoy,
    cosine(asked.mz, asked.intensity, entry.mz, entry.intensity, $tolerance) as cosine, usi
from asked
join library_entries as entry
    on entry.precursor_mz between asked.precursor_mz - cast($window as double) and asked.precursor_mz + cast($window as double)
where library = $library
order by cosine desc, peptidoform, charge
limit 20;
