-- One row per pick: the precursor that covers most of its protein's uncovered searches, until 90% are covered or 20
-- are picked (Wang 2018). A tie goes to the one with more spectra, then to the better score.
create or replace view proteotypic_precursors as
with recursive calls as materialized (
    select distinct library, accession, precursor_id, search_key from protein_calls
),
preferences as materialized (
    select
        library, precursor_id, peptidoform, charge,
        row_number() over (partition by library order by n_spectra desc, score desc, peptidoform, charge) as preference
    from built_precursor_scores
    join precursors using (precursor_id)
    left join precursor_spectra using (library, precursor_id)
    semi join calls using (library, precursor_id)
),
rounds as (
    select
        library, accession, preference, search_key, proteotypic_coverage, max_proteotypic,
        count(distinct search_key) over (partition by library, accession) as n_searches,
        0 as pick, 0::bigint as n_covered, false as is_taken, true as is_open
    from calls
    join preferences using (library, precursor_id)
    join library_settings using (library)
    union all
    select
        library, accession, preference, search_key, proteotypic_coverage, max_proteotypic, n_searches,
        pick + 1, n_covered + best_gain, preference = best,
        not bool_or(preference = best) over (partition by library, accession, search_key)
    from (
        select *, first(preference) over protein as best, first(gain) over protein as best_gain
        from (
            select *, count(*) over (partition by library, preference) as gain
            from rounds
            where is_open and pick < max_proteotypic and n_covered / n_searches < proteotypic_coverage
        )
        window protein as (partition by library, accession order by gain desc, preference)
    )
)
select library, accession, pick, peptidoform, charge, n_covered / n_searches as coverage, n_searches, precursor_id
from (select distinct library, accession, pick, preference, n_covered, n_searches from rounds where is_taken)
join preferences using (library, preference);
