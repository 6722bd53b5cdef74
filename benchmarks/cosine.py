"""`cosine` called from SQL against matchms's CosineGreedy, on the same pairs."""

import time
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection
from duckdb.func import PythonUDFType

from benchmarks.studies import built
from kb import KnowledgeBase

PEER_PAIRS, TOLERANCE_DA = 20_000, 0.05


def measure(folder: Path, scale: float) -> None:
    with KnowledgeBase(built(folder, 50_000)).connect() as con:
        con.execute(
            f"""
            create temp table pairs as
            select a.mz as mz_a, a.intensity as intensity_a, b.mz as mz_b, b.intensity as intensity_b
            from spectra as a join spectra as b on a.mz is not null and b.mz is not null
                and a.spectrum_id % 500 = b.spectrum_id % 500
            limit {int(500_000 * scale)}
            """
        )
        rate, ours = _rate(con, "cosine")
        print(f"cosine from SQL: {rate:,.0f} pairs a second")
        types: list[Any] = [con.sqltype(name) for name in ["float[]"] * 4 + ["varchar"]]
        con.create_function("no_work", _nothing, types, con.sqltype("double"), type=PythonUDFType.ARROW)
        print(f"  a Python function that does nothing: {_rate(con, 'no_work')[0]:,.0f}")
        if find_spec("matchms"):
            peer_rate, theirs = _matchms(con.execute(f"from pairs limit {PEER_PAIRS}").fetchall())
            print(f"matchms: {peer_rate:,.0f} pairs a second; {rate / peer_rate:.1f} times as fast")
            print(f"  the largest difference in a score is {np.abs(ours[: len(theirs)] - theirs).max():.1e}")


def _rate(con: Connection, function: str) -> tuple[float, np.ndarray]:
    query = f"select {function}(mz_a, intensity_a, mz_b, intensity_b, '{TOLERANCE_DA}Da') as score from pairs"
    con.execute(f"{query} limit 1").fetchall()
    began = time.perf_counter()
    scores = np.asarray(con.execute(query).fetchnumpy()["score"])
    return len(scores) / (time.perf_counter() - began), scores


def _nothing(mz_a: pa.Array, intensity_a: pa.Array, mz_b: pa.Array, intensity_b: pa.Array, size: pa.Array) -> pa.Array:
    return pa.array(np.zeros(len(mz_a)))


def _matchms(rows: list[tuple[list[float], ...]]) -> tuple[float, np.ndarray]:
    from matchms import Spectrum
    from matchms.similarity import CosineGreedy

    pairs = [[Spectrum(np.array(row[n]), np.array(row[n + 1]), {"precursor_mz": 1.0}) for n in (0, 2)] for row in rows]
    similarity = CosineGreedy(TOLERANCE_DA, intensity_power=0.5)
    similarity.pair(*pairs[0])
    began = time.perf_counter()
    scores = [similarity.pair(*pair)["score"] for pair in pairs]
    return len(pairs) / (time.perf_counter() - began), np.array(scores)
