-- Concordant SILAC pairs: light and heavy spectra of one precursor that co-elute and fragment alike.
-- $library: the library [main]
-- $min_cosine: the least shifted cosine [0.6]
-- $tolerance: for fragments [0.05Da]
select * from (
    select
        run, peptidoform, heavy_peptidoform, charge, light.scan as light_scan, heavy.scan as heavy_scan,
        shifted_cosine(heavy.mz, heavy.intensity, light.mz, light.intensity, mass_shift, $tolerance, charge) as cosine
    from silac_pairs
    join spectra as light on light.spectrum_id = silac_pairs.spectrum_id
    join spectra as heavy on heavy.spectrum_id = heavy_spectrum_id
    where library = $library
) as pairs
where cosine > cast($min_cosine as double)
order by cosine desc, run, light_scan, heavy_scan;
