-- One row per identified peptide: the samples with it over the samples with its parent (Farrah 2011).
-- A sample is a sample sheet's source name, or else a dataset.
create or replace view peptide_observability as
with samples as (
    select run_id, dataset || coalesce('/' || min(value), '') as sample
    from runs
    join datasets using (dataset_id)
    left join (from run_metadata where key = 'source name') using (run_id)
    group by run_id, dataset
),
seen as (
    select library, replace(sequence, 'I', 'L') as peptide, min(sample) as sample
    from passing_psms
    join scans using (spectrum_id, spectrum_key)
    join samples using (run_id)
    join precursors using (precursor_id)
    group by library, peptide, spectrum_key
),
with_parents as materialized (
    select distinct library, peptide, accession, sample from seen join peptide_parents using (library, peptide)
)
select library, peptide, accession, count(*) as n_samples, n_parent_samples, count(*) / n_parent_samples as observability
from with_parents
join (select library, accession, count(distinct sample) as n_parent_samples from with_parents group by all)
    using (library, accession)
group by library, peptide, accession, n_parent_samples;
