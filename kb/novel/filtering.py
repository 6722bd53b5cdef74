"""From every engine's hits to the peptides that no known protein explains. Decoys go through every stage."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.evidence.datasets import dataset_id_of
from kb.names import COMBINATIONS, one_of
from kb.novel.matching import match_peptides
from kb.store.rows import scalar

STAGES = (
    "spectra with a hit",
    "engines agree",
    "PEP",
    "length",
    "fully tryptic",
    "no deamidation",
    "in no contaminant",
    "in no known protein",
    "in a candidate protein",
    "far from known proteins",
)


@dataclass(frozen=True)
class Criteria:
    known: Sequence[Path]
    contaminants: Sequence[Path]
    candidates: Sequence[Path]
    datasets: Sequence[str]
    combine: str
    min_agreement: float
    min_engines: int
    max_pep: float
    min_length: int
    max_length: int
    max_missed_cleavages: int
    max_substitutions: int

    def __post_init__(self) -> None:
        one_of("way to combine engines", self.combine, COMBINATIONS)
        if not self.known:
            raise UserError("Name the FASTA of the known proteins with --known.")
        if not (0 <= self.min_agreement <= 1 and 0 <= self.max_pep <= 1):
            raise UserError("The agreement and the PEP are shares between 0 and 1.")
        if not 0 <= self.max_substitutions < min(self.min_length, 4):
            raise UserError("Allow from 0 to 3 substitutions, and fewer than the shortest peptide has residues.")


def find_novel(con: Connection, criteria: Criteria) -> dict[str, pd.DataFrame]:
    _stage_hits(con, criteria)
    con.execute(_JUDGED, {name: getattr(criteria, name) for name in _JUDGED_BY})
    match_peptides(con, criteria.known, criteria.contaminants, criteria.candidates, criteria.max_substitutions)
    con.execute(
        """
        create or replace temp table fates as
        select
            judged.* replace (
                coalesce(
                    judged.lost_step,
                    case
                        when is_contaminant then 7 when is_known then 8
                        when proteins is null then 9 when is_near then 10
                    end
                ) as lost_step
            ),
            proteins
        from judged left join matched using (peptide, is_decoy)
        """
    )
    return {"funnel": con.execute(_FUNNEL, [list(STAGES)]).df(), "peptides": con.execute(_PEPTIDES).df()}


def _stage_hits(con: Connection, criteria: Criteria) -> None:
    """A spectrum's engines are those that searched its run, in any dataset chosen, whether or not they had a hit."""
    con.execute(
        """
        create or replace temp table engine_hits as
        with chosen as (
            select search_id, run, coalesce(engine, search) as engine, run_id
            from searches join search_runs using (search_id) join runs using (run_id, dataset_id)
            where len($datasets::integer[]) = 0 or dataset_id in $datasets::integer[]
        ),
        hits as (
            select psm_id, spectrum_key, engine, run_id, rank, pep, is_decoy, precursor_id
            from psms join scans using (spectrum_id) join chosen using (search_id, run_id)
            where pep is not null and not is_background
        ),
        copies as (
            select distinct own.run_id, other.run_id as other_run_id
            from (select distinct spectrum_key, run_id from hits) as own
            join (select distinct spectrum_key, run_id from hits) as other using (spectrum_key)
        ),
        engines as (
            select copies.run_id, count(distinct engine) as n_engines
            from copies join chosen on chosen.run_id = other_run_id
            group by copies.run_id
        )
        select hits.*, n_engines, sequence, replace(sequence, 'I', 'L') as peptide, peptidoform
        from hits join engines using (run_id) join precursors using (precursor_id)
        """,
        {"datasets": [dataset_id_of(con, name) for name in criteria.datasets]},
    )
    if (scalar(con, "select max(n_engines) from engine_hits") or 0) < criteria.min_engines:
        raise UserError(
            f"No run was searched by {criteria.min_engines} engines with error estimates. Ingest another engine's "
            "results for the same spectra, or pass --min-engines 1."
        )


_JUDGED_BY = ("combine", "min_agreement", "min_engines", "max_pep", "min_length", "max_length", "max_missed_cleavages")
_JUDGED = """
create or replace temp table judged as
with agreed as (
    select
        spectrum_key, peptide, agreeing_share, agreed.pep, max(n_engines) as n_engines,
        bool_and(is_decoy) as is_decoy, min(sequence) as sequence, arg_min(psm_id, (rank, hit.pep, engine)) as psm_id,
        bool_or(contains(peptidoform, '[Deamidated]')) filter (where rank = best_rank) as is_deamidated
    from engine_consensus('engine_hits', $combine) as agreed
    join (select *, min(rank) over (partition by spectrum_key, engine, peptide) as best_rank from engine_hits) as hit
        using (spectrum_key, peptide)
    group by spectrum_key, peptide, agreeing_share, agreed.pep
),
termini as (
    select sequence, max(tryptic_termini(sequence, start, previous_residue, next_residue)) as n_termini
    from peptide_proteins semi join agreed using (sequence)
    group by sequence
)
select
    *,
    case
        when n_engines < $min_engines or agreeing_share < $min_agreement - 1e-9 then 2
        when pep > $max_pep then 3
        when length(peptide) not between $min_length and $max_length then 4
        when coalesce(n_termini, tryptic_termini(peptide, 1, '-', 'X')) < 2
            or missed_cleavages(peptide) > $max_missed_cleavages then 5
        when is_deamidated then 6
    end as lost_step
from agreed left join termini using (sequence)
"""

_FUNNEL = """
select
    stage,
    count(peptide) filter (where not is_decoy) as n_target_psms, count(peptide) filter (where is_decoy) as n_decoy_psms,
    count(distinct peptide) filter (where not is_decoy) as n_target_peptides,
    count(distinct peptide) filter (where is_decoy) as n_decoy_peptides,
    n_decoy_peptides / nullif(n_target_peptides, 0) as peptide_fdr
from (select unnest($1) as stage, unnest(range(1, len($1) + 1)) as step)
left join fates on coalesce(lost_step, 99) > step
group by step, stage
order by step
"""

# Loci are spelled as a genome browser takes them: from 1, with the end included.
_PEPTIDES = """
with placed as (
    select
        replace(sequence, 'I', 'L') as peptide,
        chromosome || ':' || array_to_string(
            [(block_starts[i] + 1) || '-' || block_ends[i] for i in range(1, len(block_starts) + 1)], ','
        ) || '(' || strand || ')' as locus
    from sequence_loci semi join (from fates where lost_step is null) using (sequence)
)
select
    min(fates.sequence) as sequence, any_value(proteins) as proteins, count(*) as n_psms, min(fates.pep) as pep,
    arg_min(usi, (fates.pep, usi)) as usi, list(usi order by fates.pep, usi) as usis,
    coalesce(any_value(loci), []) as loci
from fates join psm_provenance using (psm_id)
left join (select peptide, list_sort(list(distinct locus)) as loci from placed group by peptide) using (peptide)
where lost_step is null and not fates.is_decoy
group by peptide
order by pep, sequence
"""
