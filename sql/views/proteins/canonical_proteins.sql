-- One row per protein that is not subsumed: the canonical protein that stands for it, which may be itself.
-- In order of preference, a protein is canonical unless it and a canonical one share over 80% of either's peptides.
-- Each round takes at once every protein that leads all its undecided neighbours, which is the same selection.
create or replace view canonical_proteins as
with recursive subsumed as materialized (from subsumed_proteins),
too_alike as materialized (
    select library, accession, preference, other_accession, other_preference
    from protein_overlaps
    join library_settings using (library)
    anti join subsumed using (library, accession)
    anti join (select library, accession as other_accession from subsumed) using (library, other_accession)
    where n_shared / least(n_peptides, other_n_peptides) > canonical_overlap or accession = other_accession
),
rounds as (
    select library, preference, other_preference, false as is_taken, true as is_open from too_alike
    union all
    select
        library, preference, other_preference, leads,
        not (bool_or(other_leads) over (partition by library, preference)
            or bool_or(leads) over (partition by library, other_preference))
    from (
        select
            library, preference, other_preference,
            preference = min(other_preference) over (partition by library, preference) as leads,
            other_preference = min(preference) over (partition by library, other_preference) as other_leads
        from rounds
        where is_open
    )
)
select library, accession, arg_min(other_accession, other_preference) as other_accession
from too_alike
semi join (select library, preference as other_preference from rounds where is_taken) using (library, other_preference)
group by library, accession;
