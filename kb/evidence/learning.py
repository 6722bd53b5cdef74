"""Rescore the staged `hits` of a search with `fitting.learner`, as the proteogenomics paper does with Percolator."""

import logging
import re
from collections.abc import Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.results.scores import Score, kind_of
from kb.evidence import features
from kb.evidence.searches import Search
from kb.evidence.shards import Shard
from kb.fitting.learner import FEWEST_EXAMPLES, Hits, train
from kb.names import some
from kb.store.rows import arrow, registered

log = logging.getLogger(__name__)

RESCORED = Score("spectrakb:rescored", "higher")
ROUNDS = 4
# These have seen the labels.
_LEARNED = re.compile(r"(?i)q.?value|fdr|\bq$|_q$|discriminant|percolator|mokapot|svm|prophet|fval|decoy|label")
_MOST_SEPARATION = 0.3  # Of a feature's area under the curve from a half, among hits that are nearly all false.
_FEWEST_AMONG_DECOYS = 0.1  # A half is to be expected.

# In an order set by content, so that the model is the same however the hits arrived.
_HITS = """
select
    hit_id, dense_rank() over (order by hits.spectrum_key, hits.spectrum_id, hits.component) as query, hits.run_id,
    hits.spectrum_key, is_decoy, md5_number_lower(il_sequence) as peptide_key, hits.peptidoform, hits.sequence,
    hits.charge, precursor_mz, calculated_mz, fragmentation, is_ion_trap, scores, spectrum_index, rt_seconds,
    coalesce(-log10(e_value + 1e-300), strength) as start
from hits
join raw_hits using (hit_id)
join (select spectrum_id, min(spectrum_index) as spectrum_index, min(rt_seconds) as rt_seconds from located group by 1)
    as spectrum on spectrum.spectrum_id = hits.spectrum_id
where hits.search_id = ? and strength is not null
order by query, hits.engine_rank, hits.peptidoform, hits.charge
"""


def rescore(con: Connection, search: Search, spectra: Mapping[int, Shard | None]) -> None:
    """Changes the search's score, unless that gains nothing. `spectra` are by their runs' IDs."""
    rows = arrow(con, _HITS, [search.search_id])
    hits = Hits(*(rows[name].to_numpy() for name in ("query", "is_decoy", "spectrum_key")))
    stated, start = _engine_scores(rows["scores"]), rows["start"].to_numpy()
    if search.is_score_a_guess and not (stated and hits.is_decoy.any()):
        raise UserError(f"{search.name} has no known score, and no decoys to learn one. Choose with --score NAME:KIND.")
    if not hits.is_decoy.any():
        return
    if search.score.kind in ("pep", "probability"):
        start = -np.log10(np.maximum((search.score.kind == "probability") - start, 1e-10))
    if search.is_score_a_guess:
        start = _best_alone(con, search, rows, hits, stated)
    is_confident = hits.examples(start)[0]
    model = None
    if is_confident.sum() >= FEWEST_EXAMPLES:
        every = stated | {"start": start, "lead": _leads(hits, start, rows["peptide_key"].to_numpy())}
        every |= _of_runs(rows, is_confident, spectra)
        matrix = np.array([every[name] for name in _fair(search, every, hits, start)], np.float64)
        model = train(matrix, hits, start, ROUNDS)
    if model is None:
        log.info("%s has too few matches or decoys to be rescored, and keeps %s.", search.name, search.score.name)
        return
    scores = model.scores(matrix, hits.spectrum_keys).round(6)
    n_before, n_after = is_confident.sum(), hits.examples(scores)[0].sum()
    if n_after <= n_before:
        log.info("%s gains nothing by rescoring, and keeps %s.", search.name, search.score.name)
        return
    log.info(
        "%s is rescored: %s PSMs at 1%% FDR, from %s by %s.",
        search.name,
        f"{n_after:,}",
        f"{n_before:,}",
        search.score.name,
    )
    _replace_score(con, search, RESCORED, rows, scores)


def _replace_score(con: Connection, search: Search, score: Score, rows: pa.Table, strengths: np.ndarray) -> None:
    search.score = score
    with registered(con, "rescored", pa.table({"hit_id": rows["hit_id"], "strength": strengths})):
        con.execute(
            "update hits set strength = rescored.strength, score_kind = ?, e_value = null "
            "from rescored where rescored.hit_id = hits.hit_id",
            [score.kind],
        )


def _engine_scores(scores: pa.ChunkedArray) -> features.Features:
    """A missing value is the median, and an error rate its logarithm."""
    found, maps = {}, scores.combine_chunks()
    for name in sorted(maps.keys.unique().to_pylist()):
        if not _LEARNED.search(name) and kind_of(name) not in ("pep", "probability"):
            values = pc.map_lookup(maps, name, "first").to_numpy(zero_copy_only=False)
            if (is_known := np.isfinite(values)).any():
                values = np.where(is_known, values, np.median(values[is_known]))
                is_rate = kind_of(name) in ("e_value", "p_value", "lower") and values.min() >= 0
                found[name] = np.log10(values + 1e-300) if is_rate else values
    return found


def _best_alone(con: Connection, search: Search, rows: pa.Table, hits: Hits, stated: features.Features) -> np.ndarray:
    """Percolator's input says of no column that it is the score, nor which way it runs."""
    counts = {(name, sign): _n_confident(hits, sign * stated[name]) for name in stated for sign in (1, -1)}
    name, sign = max(counts, key=counts.__getitem__)
    _replace_score(con, search, Score(name, "higher" if sign > 0 else "lower"), rows, sign * stated[name])
    return sign * stated[name]


def _n_confident(hits: Hits, scores: np.ndarray) -> int:
    """0 for a score that is the label in disguise: under a fair one, false targets lie among the decoys."""
    is_confident, is_decoy = hits.examples(scores)
    if is_decoy.sum() >= FEWEST_EXAMPLES:
        n_among = np.sum(~hits.is_decoy & (scores <= np.median(scores[is_decoy])))
        if n_among < _FEWEST_AMONG_DECOYS * is_decoy.sum():
            return 0
    return int(is_confident.sum())


def _leads(hits: Hits, start: np.ndarray, peptide_keys: np.ndarray) -> np.ndarray:
    """Over the query's best other peptide or, with none, over the median decoy."""
    order = np.lexsort((-start, hits.queries))
    first = order[np.searchsorted(hits.queries, hits.queries)]
    is_other = peptide_keys != peptide_keys[first]
    second = np.full(hits.queries[-1] + 1, -np.inf)
    np.maximum.at(second, hits.queries[is_other], start[is_other])
    second[np.isinf(second)] = np.median(start[hits.is_decoy])
    leads = start - np.where(is_other, start[first], second[hits.queries])
    return np.arcsinh(leads / (np.std(start[hits.is_decoy]) or 1))


def _of_runs(rows: pa.Table, is_confident: np.ndarray, spectra: Mapping[int, Shard | None]) -> features.Features:
    """A run that lacks a feature gets the others' mean."""
    found, run_ids = features.Features(), rows["run_id"].to_numpy()
    for run_id in np.unique(run_ids).tolist():
        own = np.flatnonzero(run_ids == run_id)
        for name, values in features.of_a_run(rows.take(own), is_confident[own], spectra[run_id]).items():
            found.setdefault(f"own {name}", np.full(rows.num_rows, np.nan))[own] = values
    return {name: np.where(np.isnan(values), np.nanmean(values), values) for name, values in sorted(found.items())}


def _fair(search: Search, every: features.Features, hits: Hits, start: np.ndarray) -> list[str]:
    """Under the median decoy nearly all targets are false, so no feature should tell them from decoys there."""
    is_poor = start < np.median(start[hits.is_decoy])
    sides = is_poor & hits.is_decoy, is_poor & ~hits.is_decoy
    unfair = []
    for name, values in every.items() if min(side.sum() for side in sides) >= FEWEST_EXAMPLES else ():
        decoys, targets = np.sort(values[sides[0]]), values[sides[1]]
        area = np.mean(np.searchsorted(decoys, targets) + np.searchsorted(decoys, targets, "right")) / 2 / len(decoys)
        unfair += [name] * bool(abs(area - 0.5) > _MOST_SEPARATION)
    if unfair:
        log.warning("%s: rescoring leaves out %s, which tells decoys from false targets.", search.name, some(unfair))
    return [name for name in every if name not in unfair]
