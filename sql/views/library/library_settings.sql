-- One row per library that is built or imported: the settings that views use, typed.
create or replace view library_settings as
with gathered as (
    select library, map(list(name), list(value)) as setting
    from settings
    group by library
)
select
    library,
    setting['fragmentation'] as fragmentation,
    setting['min_explained_intensity']::double as min_explained_intensity,
    setting['fragment_tolerance_da']::double as fragment_tolerance_da,
    setting['ion_trap_tolerance_da']::double as ion_trap_tolerance_da,
    setting['precursor_exclusion_th']::double as precursor_exclusion_th,
    setting['precursor_tolerance_ppm']::double as precursor_tolerance_ppm,
    setting['coarse_precursor_tolerance_da']::double as coarse_precursor_tolerance_da,
    setting['max_candidates_per_dataset']::integer as max_candidates_per_dataset,
    setting['max_candidates']::integer as max_candidates,
    setting['precursor_fdr']::double as precursor_fdr,
    setting['fdr_window']::integer as fdr_window,
    setting['min_bin_size']::integer as min_bin_size,
    setting['best_site_only']::boolean as best_site_only,
    setting['protein_fdr']::double as protein_fdr,
    setting['reviewed_only']::boolean as reviewed_only,
    setting['remove_ambiguous']::boolean as remove_ambiguous,
    setting['ambiguity_margin']::double as ambiguity_margin,
    setting['canonical_overlap']::double as canonical_overlap,
    setting['proteotypic_coverage']::double as proteotypic_coverage,
    setting['max_proteotypic']::integer as max_proteotypic,
    setting['spectrum'] as spectrum,
    setting['quality'] as quality,
    setting['max_impurity']::double as max_impurity,
    setting['keep_confirmed_singletons']::boolean as keep_confirmed_singletons,
    -- A library that has not been built since format version 1 lacks the rest, and keeps the rules of then.
    coalesce(setting['group_proteins']::boolean, false) as group_proteins,
    coalesce(setting['replace_ambiguous']::boolean, false) as replace_ambiguous,
    coalesce(setting['ambiguity_share']::double, 1) as ambiguity_share,
    coalesce(setting['keep_localised_isomers']::boolean, false) as keep_localised_isomers,
    setting['localised_probability']::double as localised_probability,
    coalesce(setting['min_site_probability']::double, 0) as min_site_probability,
    coalesce(setting['remove_shifted']::boolean, false) as remove_shifted
from gathered;
