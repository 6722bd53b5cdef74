"""Decide which result files make one search, how it is scored, and how its errors are estimated."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from ingest.annotations import decoys
from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.results import scores
from kb.evidence.fastas import label_identifiers
from kb.evidence.request import Judging
from kb.evidence.rescoring import PEP_NAMES
from kb.evidence.shards import Shard

log = logging.getLogger(__name__)

PIN = "Percolator input"


@dataclass
class Search:
    shards: list[Shard]
    score: scores.Score
    decoy_rule: str
    labels: pa.Table  # From `label_identifiers`, for every protein that the hits name.
    is_to_be_rescored: bool = False
    is_score_a_guess: bool = False
    search_id: int = 0

    @property
    def name(self) -> str:
        first, others = self.shards[0].source.path.name, len(self.shards) - 1
        return f"{first} and {others} more" if others else first

    @property
    def n_hits(self) -> int:
        return sum(shard.n_rows for shard in self.shards)


def plan_searches(shards: Sequence[Shard], judging: Judging) -> list[Search]:
    """One search a file, unless the user groups them. A file of decoys joins the targets of its runs."""
    if judging.one_search:
        return [_search(list(shards), judging)] if shards else []
    decoy_files = [shard for shard in shards if _holds_only_decoys(shard, judging.decoy_tag)]
    groups = [[shard] for shard in shards if shard not in decoy_files]
    for decoy_file in decoy_files:
        partners = [group for group in groups if _is_partner(group[0], decoy_file)]
        if len(partners) != 1:
            raise UserError(
                f"{decoy_file.source.path} holds only decoys, and {'several' if partners else 'no'} target files "
                "of the same runs, engine and format came with it. Ingest it together with its one target file."
            )
        partners[0].append(decoy_file)
    return [_search(group, judging) for group in groups]


def fdr_method(search: Search, has_decoys: bool, kind: str, vouch: bool) -> str:
    if has_decoys:
        return "zero_decoys" if kind == "synthetic" else "decoys"
    if search.score.kind in ("pep", "probability"):
        log.warning("%s holds no decoys, so its FDR rests on its own %s.", search.name, search.score.name)
        return "pep"
    if vouch:
        log.warning("%s is vouched for: every best hit is accepted, and its FDR is not controlled.", search.name)
        return "vouched"
    raise UserError(
        f"{search.shards[0].source.path} holds no decoys and no error probabilities, so its FDR cannot be "
        "estimated. Name the decoys' tag with --decoy-tag, add the separate decoy file, or search again with "
        "decoys. To accept every best hit with no FDR control, pass --vouch."
    )


def _search(shards: list[Shard], judging: Judging) -> Search:
    counts = sum((shard.top_hits_by_score for shard in shards), Counter[str]())
    is_rescored = any(shard.rescorings for shard in shards)
    rescored_by = next((name for name in PEP_NAMES if counts[name] and is_rescored), None)
    is_bare_pin = not (judging.score or is_rescored) and all(each.source.format.name == PIN for each in shards)
    is_to_be_rescored = is_bare_pin if judging.rescore is None else judging.rescore
    is_guess = is_bare_pin and is_to_be_rescored and bool(counts) and not any(map(scores.kind_of, counts))
    try:
        n_queries = sum(shard.queries_by_run.total() for shard in shards)
        score = scores.choose(counts, n_queries, judging.score or rescored_by) if not is_guess else _commonest(counts)
    except UserError as error:
        raise UserError(f"{shards[0].source.path}: {error}") from error
    for shard in shards:
        # A rescoring's own competition has dealt with the decoys, which it need not list.
        if not shard.top_hits_by_score[score.name] and not (
            is_rescored and _holds_only_decoys(shard, judging.decoy_tag)
        ):
            raise UserError(
                f"{shard.source.path} lacks the score {score.name} of the files that it is grouped with. "
                "Ingest it as a search of its own."
            )
    identifiers = sorted(set().union(*(shard.identifiers for shard in shards)))
    rule = decoys.detect(identifiers, judging.decoy_tag)
    labels = label_identifiers(identifiers, rule)
    is_flagged_only = any(shard.n_flagged_decoys for shard in shards) and not pc.any(labels["is_decoy"]).as_py()
    return Search(shards, score, "flag" if is_flagged_only else rule.describe(), labels, is_to_be_rescored, is_guess)


def _commonest(counts: Counter[str]) -> scores.Score:
    """It stands in until rescoring has found the best."""
    return scores.Score(max(sorted(counts), key=counts.__getitem__), "higher")


def _holds_only_decoys(shard: Shard, tag: str | None) -> bool:
    sample = sorted(shard.identifiers)[:: len(shard.identifiers) // 200 + 1]
    is_tagged = bool(sample) and all(map(decoys.detect(sample, tag).is_decoy, shard.identifiers))
    return is_tagged or shard.n_flagged_decoys == shard.n_rows


def _is_partner(targets: Shard, decoy_file: Shard) -> bool:
    def traits(shard: Shard) -> tuple[object, ...]:
        return shard.source.format.name, shard.report.engine, set(map(run_name, shard.queries_by_run))

    return traits(targets) == traits(decoy_file)
