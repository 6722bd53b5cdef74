-- One row per target entry that is unique to a protein group, in the order in which SRM and PRM lists take them: the
-- proteotypic picks and then the rest, by how often they were seen. Those seen once come last.
create or replace view assay_picks as
with owners as (
    select library, precursor_id, group_key as accession, n_spectra
    from precursor_groups join precursor_spectra using (library, precursor_id)
    where is_unique
    union all
    select library, precursor_id, proteins[1], n_replicates
    from built_entries semi join (from libraries where origin <> 'built') using (library)
    where len(proteins) = 1
)
select
    library, accession,
    row_number() over (
        partition by library, accession
        order by n_spectra = 1, proteotypic.pick nulls last, n_spectra desc, score desc, peptidoform, charge
    ) as pick,
    peptidoform, charge, n_spectra, precursor_id
from owners
join (from built_entries where not is_decoy) using (library, precursor_id)
join precursors using (precursor_id)
left join (select library, precursor_id, pick from proteotypic_precursors) as proteotypic using (library, precursor_id);
