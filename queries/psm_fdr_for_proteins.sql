-- The loosest PSM FDR that keeps Mayu's protein FDR within a wanted level, beside the picked list.
-- $library: the library [main]
-- $protein_fdr: the wanted level [0.01]
select
    psm_fdr, n_targets, mayu_fdr,
    (select count(*) from library_accessions where library = $library) as n_picked_proteins
from mayu_fdr
where library = $library and psm_fdr is not null and mayu_fdr <= cast($protein_fdr as double)
order by psm_fdr desc
limit 1;
