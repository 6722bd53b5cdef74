"""From staged `hits` to the temporary table `judged`: ranks, scores, PEPs, q-values and thresholds."""

import logging
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.evidence.request import Judging
from kb.evidence.searches import Search, fdr_method
from kb.fitting.pep import estimate_pep
from kb.store.rows import arrow, create_temporary, insert_arrow, scalar

log = logging.getLogger(__name__)

# Probabilities are printed to four decimals, so 1.0000 means no more than this.
LEAST_ERROR_OF_A_PROBABILITY = 5e-5
DECOY_LEAD_SIGMAS = 5


def judge(con: Connection, searches: Sequence[Search], kind: str, judging: Judging) -> None:
    """Also leaves each search's `fdr_method` in the temporary table `methods`."""
    summaries = {
        search_id: summary
        for search_id, *summary in con.execute(
            """
            select search_id, bool_or(is_decoy and raw_score is not null), count(raw_score)
            from hits join (select hit_id, raw_score from raw_hits) using (hit_id)
            group by search_id
            """
        ).fetchall()
    }
    methods = {}
    for search in searches:
        has_decoys, n_scored = summaries[search.search_id]
        if not n_scored:
            raise UserError(
                f"{search.name}: no linked hit has a value of {search.score.name} that a score of kind "
                f"{search.score.kind} can have. Choose with --score NAME:KIND."
            )
        methods[search.search_id] = fdr_method(search, has_decoys or judging.searched_decoys, kind, judging.vouch)
    columns = {
        "search_id": list(methods),
        "fdr_method": list(methods.values()),
        "psm_fdr": [judging.psm_fdr] * len(methods),
    }
    create_temporary(con, "methods", pa.table(columns))
    if kind == "purification":
        _reduce_search_spaces(con, searches)
    con.execute(
        """
        create or replace temp table ranked as
        select * exclude (peptidoform, sequence, il_sequence), database_score(e_value) as database_score
        from ranked_hits('hits')
        order by search_id;
        create or replace temp table estimates (hit_id bigint, estimate double)
        """
    )
    for search in searches:
        if search.score.kind in ("higher", "lower"):
            _check_direction(con, search)
        if search.score.kind not in ("pep", "probability"):
            _estimate_errors(con, search, methods[search.search_id])
    con.execute(
        f"""
        create or replace temp table scored as
        with errors as (
            select
                *,
                case score_kind when 'pep' then -strength when 'probability' then 1 - strength else estimate end
                    as error,
                if(score_kind = 'probability', {LEAST_ERROR_OF_A_PROBABILITY}, 1e-30) as least_error
            from ranked
            left join estimates using (hit_id)
            join methods using (search_id)
        )
        select
            * exclude (error, least_error, estimate, database_score),
            if(fdr_method = 'vouched', null, error) as pep,
            coalesce(database_score, 0 - log10(if(error < least_error, least_error, error))) as score
        from errors;
        create or replace temp table judged as
        select *, rank = 1 and passes_threshold as is_accepted from judged_hits('scored')
        """
    )


def _check_direction(con: Connection, search: Search) -> None:
    """Decoys that plainly outscore the targets show a score that was read the wrong way round."""
    lead = scalar(
        con,
        """
        select corr(is_decoy::integer, place) * sqrt(count(*))
        from (
            select is_decoy, percent_rank() over (order by strength) as place
            from ranked
            where search_id = ? and engine_rank = 1 and strength is not null and not is_background
        )
        """,
        [search.search_id],
    )
    if lead is not None and lead > DECOY_LEAD_SIGMAS:
        other = "lower" if search.score.kind == "higher" else "higher"
        raise UserError(
            f"{search.name}: the decoys have better values of {search.score.name} than the targets. If {other} is "
            f"better, pass --score '{search.score.name}:{other}'; else check which hits are marked as decoys."
        )


def _estimate_errors(con: Connection, search: Search, method: str) -> None:
    hits = arrow(
        con,
        """
        select hit_id, coalesce(database_score, strength) as strength, is_decoy,
            rank = 1 and not is_shared_background as competes
        from ranked
        where search_id = ? and strength is not null
        """,
        [search.search_id],
    )
    strength, is_decoy, competes = (hits[name].to_numpy() for name in ("strength", "is_decoy", "competes"))
    if method == "vouched":  # Nothing calibrates the score, so its rank stands in for a p-value.
        n_worse = np.searchsorted(np.sort(strength[competes]), strength)
        estimate = (competes.sum() - n_worse + 0.5) / (competes.sum() + 1)
    else:
        estimate = estimate_pep(strength[competes], is_decoy[competes], strength)
    insert_arrow(con, "estimates", pa.table({"hit_id": hits["hit_id"], "estimate": estimate}))


def _reduce_search_spaces(con: Connection, searches: Sequence[Search]) -> None:
    if not scalar(con, "select count(*) from searched_proteins"):
        raise UserError("A purification needs its FASTA, to tell how far its search space shrinks. Pass --fasta.")
    for search in searches:
        if search.score.kind not in ("e_value", "p_value"):
            log.warning("%s is scored by %s, not by a p-value, and is not adjusted.", search.name, search.score.name)
    con.execute(
        """
        create or replace temp table adjustable as
        from hits join methods using (search_id) where e_value is not null and fdr_method = 'decoys';
        create or replace temp table hit_proteins as
        select distinct search_id, il_sequence, target_accession
        from adjustable join fasta_peptides using (sequence, is_decoy)
        union
        select search_id, il_sequence, target_accession
        from (
            select search_id, il_sequence, unnest(proteins) as identifier
            from adjustable
            anti join fasta_peptides using (sequence, is_decoy)
            join (select hit_id, proteins from raw_hits) using (hit_id)
            where is_decoy
        )
        join identifier_labels using (search_id, identifier);
        create or replace temp table protein_sizes as
        select search_id, target_accession, n_residues from searched_proteins, methods where not is_decoy;
        create or replace temp table hits as
        select hits.* replace (
            coalesce(e_value * search_space_share, e_value) as e_value,
            coalesce(-e_value * coalesce(search_space_share, 1), strength) as strength,
            search_space_share is not null as is_adjusted
        )
        from hits
        left join reduced_search_spaces('adjustable', 'hit_proteins', 'protein_sizes') using (search_id, il_sequence)
        """
    )
