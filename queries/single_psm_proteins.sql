-- Proteins that rest on one spectrum, with PeptideAtlas's checklist.
-- $library: the library [main]
select
    accession, peptidoform, charge, explains_tallest_peaks, has_ion_series, has_expected_cleavages, is_fully_cleaved,
    has_half_its_ions, has_plausible_charge, has_plausible_acetyl, usi, gene, description
from single_psm_proteins
left join protein_names using (accession)
where library = $library
order by accession;
