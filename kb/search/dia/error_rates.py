"""q-values of DIA precursors, from their decoys and one more."""

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.store.rows import arrow, registered

_TAIL, FEWEST_DECOYS, _PIECES = 30, 5, 50


def q_values(con: Connection, scores: np.ndarray, is_decoy: np.ndarray) -> np.ndarray:
    """A list that is cut at a decoy holds one more false target than it has decoys.

    That one is spread above the best decoy as the decoys' tail falls, so a short list of strong matches can pass.
    """
    tail = np.sort(scores[is_decoy])[-_TAIL:]
    extra = np.full(_PIECES, np.inf)  # A few decoys show no tail.
    if len(tail) >= FEWEST_DECOYS:
        extra = tail[-1] - np.mean(tail[1:] - tail[0]) * np.log((np.arange(_PIECES) + 0.5) / _PIECES)
    rows = {
        "place": np.arange(len(scores) + len(extra)),
        "score": np.r_[scores, extra],
        "is_decoy": np.r_[is_decoy, np.ones(len(extra), bool)],
        "expected_false": np.r_[is_decoy, np.full(len(extra), 1 / _PIECES)],
    }
    query = """
        with rated as (select * replace (expected_false::decimal(18, 9) as expected_false), 1 as fdr_group from scored)
        select coalesce(q_value, 1) from q_values('rated') order by place
    """
    with registered(con, "scored", pa.table(rows)):
        return np.asarray(arrow(con, query)[0].to_numpy()[: len(scores)])
