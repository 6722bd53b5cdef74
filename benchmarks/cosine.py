"""The cosine from SQL, by key and from lists, against matchms's CosineGreedy, on the same pairs."""

import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from duckdb import DuckDBPyConnection as Connection

from benchmarks.studies import built
from kb import KnowledgeBase

PEER_PAIRS, TOLERANCE_DA = 50_000, 0.05


def measure(folder: Path, scale: float) -> None:
    with KnowledgeBase(built(folder, 50_000)).connect() as con:
        con.execute(
            f"""
            create temp table keys as
            select a.peaks_key as key_a, b.peaks_key as key_b
            from spectra as a join spectra as b on a.mz is not null and b.mz is not null
                and a.spectrum_id % 100 = b.spectrum_id % 100
            limit {int(5_000_000 * scale)};
            create temp table pairs as
            select a.mz as mz_a, a.intensity as intensity_a, b.mz as mz_b, b.intensity as intensity_b, key_a, key_b
            from (from keys limit {int(500_000 * scale)})
            join spectra as a on a.peaks_key = key_a join spectra as b on b.peaks_key = key_b
            """
        )
        con.execute("select cosine([1], [1], [1], [1])")  # Loads the kernels.
        tolerance = f"'{TOLERANCE_DA}Da'"
        by_key = f"similarity(key_a, key_b, 'cosine', {tolerance})"
        rates = {"by key, with the reading of the peaks": _rate(con, by_key, "keys")[0]}
        rates["from lists"], ours = _rate(con, f"cosine(mz_a, intensity_a, mz_b, intensity_b, {tolerance})", "pairs")
        assert np.array_equal(ours, _rate(con, by_key, "pairs")[1])
        peer_rate = None
        if find_spec("matchms"):
            peer_rate, theirs = _matchms(con.execute(f"from pairs limit {PEER_PAIRS}").fetchall())
            difference = np.abs(ours[: len(theirs)] - theirs).max()
            print(f"matchms: {peer_rate:,.0f} pairs a second; the largest difference in a score is {difference:.1e}")
        for way, rate in rates.items():
            print(
                f"{rate:,.0f} pairs a second {way}" + (f": {rate / peer_rate:.0f} times as fast" if peer_rate else "")
            )


def _rate(con: Connection, call: str, table: str) -> tuple[float, np.ndarray]:
    began = time.perf_counter()
    scores = np.asarray(con.execute(f"select {call} as score from {table}").fetchnumpy()["score"])
    return len(scores) / (time.perf_counter() - began), scores


def _matchms(rows: list[tuple[list[float], ...]]) -> tuple[float, np.ndarray]:
    from matchms import Spectrum
    from matchms.similarity import CosineGreedy

    pairs = [[Spectrum(np.array(row[n]), np.array(row[n + 1]), {"precursor_mz": 1.0}) for n in (0, 2)] for row in rows]
    similarity = CosineGreedy(TOLERANCE_DA, intensity_power=0.5)
    similarity.pair(*pairs[0])
    began = time.perf_counter()
    scores = [similarity.pair(*pair)["score"] for pair in pairs]
    return len(pairs) / (time.perf_counter() - began), np.array(scores)
