-- One row per precursor past the local FDR that had a choice of sites: the probability that its own are right.
-- That is its best spectrum's, with the error multiplied by its isomers' spectra over its own, since each spectrum of
-- a common isomer is a chance to report a rare one falsely. Isomers that no spectrum weighs are equally likely.
create or replace view site_confidences as
with modified as materialized (
    select
        library, precursor_id, score_threshold, localised_probability,
        min(precursor_id) over isomers as isomers_id, count(*) over isomers as n_isomers
    from built_fdr_windows
    join precursors using (precursor_id)
    join library_settings using (library)
    where is_accepted and modifications <> '' and localised_probability is not null
    window isomers as (partition by library, sequence, charge, modifications)
),
weighed as (
    select library, precursor_id, max(site_probability) as best, count(distinct spectrum_key) as n_spectra
    from library_psms
    join modified using (library, precursor_id)
    where passes_quality and peaks_key is not null and score >= score_threshold
        and (site_probability is not null or n_isomers > 1)
    group by library, precursor_id
),
judged as (
    select
        library, precursor_id, localised_probability,
        case
            when best is null then 1 / n_isomers
            else greatest(0, 1 - (1 - best::double) * sum(n_spectra) over isomers / n_spectra)
        end as probability
    from modified
    left join weighed using (library, precursor_id)
    where best is not null or n_isomers > 1
    window isomers as (partition by library, isomers_id)
)
select
    library, precursor_id, round(probability, 4) as site_probability,
    site_probability >= localised_probability as is_localised
from judged;
