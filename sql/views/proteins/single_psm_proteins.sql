-- One row per protein that rests on one spectrum, with PeptideAtlas's checklist for it (Farrah 2011).
create or replace view single_psm_proteins as
select
    library, accession, peptidoform, charge, usi, score,
    tallest_explained_share >= 0.8 as explains_tallest_peaks,
    longest_ion_series >= 4 as has_ion_series,
    has_expected_cleavages,
    missed_cleavages(sequence) = 0 as is_fully_cleaved,
    observed_ion_share >= 0.5 as has_half_its_ions,
    charge <= 2 + len(regexp_extract_all(sequence[:-2], '[KRH]')) as has_plausible_charge,
    not starts_with(peptidoform, '[Acetyl]') or coalesce(is_at_start, false) as has_plausible_acetyl,
    tallest_explained_share, longest_ion_series, observed_ion_share, psm_id
from single_psm_checks
join psm_provenance using (psm_id)
left join (
    select distinct accession, sequence, true as is_at_start from peptide_proteins where start <= 2
) using (accession, sequence);
