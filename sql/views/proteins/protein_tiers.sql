-- One row per target protein with an identified peptide: its Cedar tier (Farrah 2011), and the protein that
-- subsumes it or stands for it.
create or replace view protein_tiers as
select
    library, accession,
    case
        when accession <> first_of_sequence then 'identical'
        when accession <> first_of_peptide_set then 'indistinguishable'
        when subsumed.other_accession is not null then 'subsumed'
        when canonical.other_accession <> accession then 'possibly_distinguished'
        else 'canonical'
    end as tier,
    covering.accession is not null as is_covering,
    coalesce(
        nullif(first_of_sequence, accession), nullif(first_of_peptide_set, accession),
        subsumed.other_accession, nullif(canonical.other_accession, accession)
    ) as represented_by,
    first(accession) over (partition by library, group_key order by preference) as protein_group,
    probability, n_peptides, n_psms, adjusted_count, picked.q_value
from cedar_order
left join subsumed_proteins as subsumed using (library, accession)
left join canonical_proteins as canonical using (library, accession)
left join (select distinct library, accession from peptide_parents) as covering using (library, accession)
left join (select library, pair_key, q_value from protein_verdicts where not is_decoy) as picked
    using (library, pair_key);
