-- One row per calibration table and canonical protein with four counts or more: its estimated concentration
-- (Farrah 2011). Molar concentration is fitted against NSC on log-log axes. The uncertainty factor is the scatter of
-- the calibrants in the protein's decade of NSC, or of all of them where that has fewer than three.
create or replace view protein_concentrations as
with counted as materialized (
    select
        library, annotation, accession, adjusted_count, mass_da,
        log10(case when is_glycocapture then glycocapture_nsc else spectral_counts.nsc end) as log_nsc
    from spectral_counts
    cross join (from annotations where annotation_kind = 'concentrations')
    where adjusted_count >= 4 and spectral_counts.nsc > 0
),
known as materialized (
    select library, annotation, accession, log_nsc, avg(log10(coalesce(nanomolar, ng_per_ml / mass_da * 1000))) as log_nm
    from counted
    join protein_annotations using (annotation, accession)
    group by library, annotation, accession, log_nsc
),
fits as materialized (
    select library, annotation, regr_slope(log_nm, log_nsc) as slope, regr_intercept(log_nm, log_nsc) as intercept
    from known
    group by library, annotation
    having count(*) >= 3 and max(log_nsc) > min(log_nsc)
),
residuals as (
    select library, annotation, floor(log_nsc) as decade, (log_nm - intercept - slope * log_nsc) ** 2 as squared
    from known
    join fits using (library, annotation)
)
select
    library, annotation, accession, adjusted_count, 10 ** log_nsc as nsc,
    10 ** (intercept + slope * log_nsc) * mass_da / 1000 as ng_per_ml,
    10 ** sqrt(coalesce(near.variance, overall.variance)) as uncertainty_factor,
    10 ** known.log_nm * mass_da / 1000 as known_ng_per_ml, slope
from (select *, floor(log_nsc) as decade from counted)
semi join (from protein_tiers where tier = 'canonical') using (library, accession)
join fits using (library, annotation)
join (select library, annotation, sum(squared) / (count(*) - 2) as variance from residuals group by all) as overall
    using (library, annotation)
left join (select library, annotation, decade, avg(squared) as variance from residuals group by all having count(*) >= 3)
    as near using (library, annotation, decade)
left join known using (library, annotation, accession, log_nsc);
