-- Missing proteins (PE2 to PE5) called by the HPP's rules, with the peptides that a synthetic library confirms.
-- $library: the library [main]
-- $synthetic: a library of synthetic peptides, if there is one []
-- $min_cosine: that confirms a peptide [0.7]
-- $tolerance: for fragments [0.05Da]
with confirmed as (
    select own.precursor_id
    from library_entries as own
    join library_entries as made on made.precursor_id = own.precursor_id and made.library = $synthetic
    where own.library = $library
        and own.precursor_id in (select precursor_id from missing_protein_precursors where library = $library)
        and own.peaks_key <> made.peaks_key
        and cosine(own.mz, own.intensity, made.mz, made.intensity, $tolerance) > cast($min_cosine as double)
)
select
    accession, existence, count(distinct peptide) as n_peptides,
    count(distinct peptide) filter (where precursor_id in (select precursor_id from confirmed)) as n_confirmed,
    gene, description
from missing_protein_precursors
left join protein_names using (accession)
where library = $library
group by accession, existence, gene, description
order by accession;
