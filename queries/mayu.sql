-- Mayu's protein FDR at each PSM FDR and, with none given, at the library's precursor thresholds.
-- $library: the library [main]
select psm_fdr, n_targets, n_decoys, mayu_fdr, n_single_psm_targets, single_psm_fdr
from mayu_fdr
where library = $library
order by psm_fdr nulls last;
