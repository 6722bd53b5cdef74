-- One row per identified peptide (I = L) and target protein that holds it, with its spectra counted once each.
create or replace view peptide_evidence as
with by_precursor as (
    select library, precursor_id, count(distinct spectrum_key) as n_psms, min(pep) as pep
    from passing_psms
    group by library, precursor_id
)
select
    library, replace(sequence, 'I', 'L') as peptide, accession, pair_key,
    sum(n_psms)::integer as n_psms, min(pep) as pep, bool_and(is_unique) as is_unique
from by_precursor
join built_precursor_proteins using (library, precursor_id)
join precursors using (precursor_id)
group by library, peptide, accession, pair_key;
