"""Write the rows that every kind of library search has."""

from collections.abc import Mapping

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.pairing import run_name
from kb.fitting.pep import estimate_pep
from kb.search.queries import QueryRun
from kb.search.shifts import shift_groups
from kb.store.rows import arrow, column, insert_arrow, insert_row, registered


def insert_rows(con: Connection, table: str, search_id: int, rows: pa.Table) -> None:
    """Those of the columns that the table has."""
    own = rows.select([name for name in column(con, f"describe {table}") if name in rows.column_names])
    insert_arrow(con, table, own.append_column("library_search_id", pa.repeat(search_id, rows.num_rows)))


def store_run(con: Connection, search_id: int, number: int, run: QueryRun, calibration: Mapping[str, object]) -> None:
    insert_row(
        con,
        "query_runs",
        library_search_id=search_id,
        query_run=number,
        run=run_name(run.source.path),
        path=str(run.source.path),
        sha256=run.sha256,
        n_spectra=run.n_spectra,
        left_out=dict(run.report.left_out),
        is_entrapment=run.is_entrapment,
        **calibration,
    )


def error_rates(con: Connection, best: pa.Table) -> pa.Table:
    scores, is_decoy = best["score"].to_numpy().astype(np.float64), best["is_decoy"].to_numpy()
    groups, peps = shift_groups(best["mass_shift"].to_numpy().astype(np.float64)), np.empty(best.num_rows)
    labels = np.unique(groups, return_inverse=True)[1]
    for label in range(labels.max() + 1):
        members = labels == label
        peps[members] = estimate_pep(scores[members], is_decoy[members], scores[members])
    best = best.append_column("shift_group", pa.array(groups, from_pandas=True)).append_column("pep", pa.array(peps))
    with registered(con, "best", best):
        return arrow(
            con,
            "select rates.*, pep, entry, is_decoy from library_hit_q_values('best') as rates join best using (query)",
        )
