-- One row per identified peptide: its parent in the covering set. Proteins are taken greedily, the one that explains
-- most unexplained peptides first. Each round takes at once every protein that leads on all its peptides.
create or replace view peptide_parents as
with recursive not_subsumed as (
    select library, accession, preference
    from cedar_order
    anti join subsumed_proteins using (library, accession)
    where accession = first_of_peptide_set
),
rounds as (
    select library, peptide, accession, preference, false as is_taken, true as is_open
    from built_peptide_evidence
    join not_subsumed using (library, accession)
    union all
    select library, peptide, accession, preference, leads, not bool_or(leads) over (partition by library, peptide)
    from (
        select *, bool_and(merit = best_merit) over (partition by library, preference) as leads
        from (
            select *, max(merit) over (partition by library, peptide) as best_merit
            from (
                select *, (count(*) over (partition by library, preference) << 32) - preference as merit
                from rounds
                where is_open
            )
        )
    )
)
select library, peptide, accession from rounds where is_taken;
