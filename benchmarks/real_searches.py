"""Library searches of real spectra: shifted masses, mixtures, entrapment, and agreement with Comet."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from pyteomics import mgf

from benchmarks.identification import fresh
from benchmarks.real_losses import FURIOSUS
from benchmarks.running import SHARED_DATA, need_real_data
from kb import KnowledgeBase

RUN = FURIOSUS / "part_c.mgf"
FOREIGN = [SHARED_DATA / name for name in ("hek293", "a549", "human_runs")]
N_MIXTURES, NEAR_SECONDS = 400, 120
_TIMED = """
select
    hit.scan, component, hit.sequence, hit.is_decoy, q_value,
    abs(hit.rt_seconds - library_rt_seconds) <= $near as is_near
from library_search_results as hit
left join (from entry_details where library = 'main') as entry
    on entry.peptidoform = coalesce(decoy_of, hit.peptidoform) and entry.charge = hit.charge
where library_search_id = $search and rank = 1
"""


def measure(folder: Path, scale: float) -> None:
    need_real_data()
    base = library(folder)
    for part in (agreement, shifted, mixtures, entrapment):
        part(base, folder)


def library(folder: Path) -> KnowledgeBase:
    base = KnowledgeBase(fresh(folder))
    searches = [FURIOSUS / f"part_{part}.pep.xml.gz" for part in "ab"]
    base.ingest(searches, dataset="ab", fasta=FURIOSUS / "pyro_crap_td.fasta")
    base.build(spectrum="consensus")
    base.import_library(FURIOSUS / "replicates_ab.sptxt", "replicates")
    return base


def spectra() -> list[dict]:
    with mgf.MGF(str(RUN)) as reader:
        return list(reader)


def accepted(hits: pd.DataFrame) -> pd.DataFrame:
    return hits.query("q_value <= 0.01 and not is_decoy")


def timed(base: KnowledgeBase, hits: pd.DataFrame) -> pd.DataFrame:
    found = base.sql(_TIMED, {"near": NEAR_SECONDS, "search": hits.attrs["library_search_id"]})
    return found.assign(is_near=found.is_near.astype(float))


def agreement(base: KnowledgeBase, folder: Path) -> None:
    found = accepted(timed(base, base.search(RUN, "replicates")))
    both = found.merge(pd.read_csv(FURIOSUS / "part_c.comet_accepted.csv"), on="scan")
    conflicts = both[both.sequence_x.str.replace("I", "L") != both.sequence_y.str.replace("I", "L")]
    print(f"{len(both) - len(conflicts):,} matches agree with Comet")
    print(f"Of the {len(conflicts)} that conflict, {conflicts.is_near.sum():.0f} are at their entry's time")


def shifted(base: KnowledgeBase, folder: Path) -> None:
    plain = set(accepted(base.search(RUN))[["scan", "peptidoform"]].itertuples(index=False))
    errors: dict[str, Callable[[float], float]] = {
        "-8 ppm": lambda share: -8,
        "+15 ppm": lambda share: 15,
        "a drift from -12 to +12 ppm": lambda share: 24 * share - 12,
    }
    for title, error in errors.items():
        moved = spectra()
        for place, each in enumerate(moved):
            each["params"]["pepmass"] = each["params"]["pepmass"][0] * (1 + error(place / len(moved)) / 1e6)
        mgf.write(moved, str(folder / "moved.mgf"))
        found = set(accepted(base.search(folder / "moved.mgf"))[["scan", "peptidoform"]].itertuples(index=False))
        print(f"With {title}: {len(found & plain) / len(plain):.1%} of the {len(plain):,} matches")


def mixtures(base: KnowledgeBase, folder: Path) -> None:
    """Each pair's precursors are within 1 Th. Times are left out, since the two eluted apart."""
    hits = base.search(RUN, mixtures=True)
    for component, own in timed(base, hits).groupby("component"):
        sure, decoys = accepted(own), own.query("is_decoy")
        print(
            f"Component {component}: {len(sure):,} matches, {sure.is_near.mean():.0%} within {NEAR_SECONDS} s of the "
            f"library's time; of the decoys, {decoys.is_near.mean():.0%}"
        )
    known = accepted(hits).query("component == 1").sort_values("observed_mz")
    by_scan = {int(each["params"]["scans"]): each for each in spectra()}
    pairs = [
        pair[:: 1 if n % 2 else -1]
        for n, pair in enumerate(zip(known[::2].itertuples(), known[1::2].itertuples(), strict=False))
        if pair[1].observed_mz - pair[0].observed_mz < 1 and pair[0].sequence != pair[1].sequence
    ][:N_MIXTURES]
    mixed = []
    for pair in pairs:
        own = [by_scan[each.scan] for each in pair]
        heights = [
            each["intensity array"] / each["intensity array"].sum() * k for each, k in zip(own, (2e4, 1e4), strict=True)
        ]
        mz, at = np.unique(np.concatenate([each["m/z array"] for each in own]), return_inverse=True)
        stated = {name: value for name, value in own[0]["params"].items() if name != "rtinseconds"}
        mixed.append({"params": stated, "m/z array": mz, "intensity array": np.bincount(at, np.concatenate(heights))})
    mgf.write(mixed, str(folder / "mixed.mgf"))
    found = (
        accepted(base.search(folder / "mixed.mgf", mixtures=True, isolation_width=2)).groupby("scan").sequence.agg(set)
    )
    n_both = sum({first.sequence, second.sequence} <= found.get(first.scan, set()) for first, second in pairs)
    print(f"Both peptides are found in {n_both / len(pairs):.0%} of {len(pairs)} mixtures at 2:1")


def entrapment(base: KnowledgeBase, folder: Path) -> None:
    search = base.search(RUN, "replicates", entrapment=FOREIGN).attrs["library_search_id"]
    curve = base.sql("from entrapment_curves where library_search_id = ? order by q_value", [search])
    for level in (0.01, 0.02, 0.05):
        last = curve[curve.q_value <= level].iloc[-1]
        print(
            f"At an FDR of {level:.0%}: {last.false_share:.2%} false, by {last.n_foreign_targets:.0f} foreign matches"
        )
