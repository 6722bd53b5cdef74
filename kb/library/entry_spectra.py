"""Give each precursor its spectrum, redoing the work only where its candidates have changed."""

from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb import progress
from kb.settings import Settings
from kb.spectra.arrays import Peaks
from kb.spectra.representative import representatives
from kb.store.rows import batches, insert_arrow, scalar


def choose_spectra(con: Connection, library: str, settings: Settings) -> int:
    """Bring `entry_spectra` up to date, and return the number of precursors that needed work."""
    con.execute(
        """
        create or replace temp table taking_part as
        select precursor_id, candidate_rank, psm_id, spectrum_id, peaks_key, fragment_tolerance_da
        from candidates
        where library = ? and takes_part
        """,
        [library],
    )
    con.execute(
        """
        create or replace temp table needed as
        select
            precursor_id, count(*) as n_candidates,
            bit_xor(hash(hash(candidate_rank, psm_id, peaks_key, fragment_tolerance_da, ?))) as candidates_key
        from taking_part
        group by precursor_id
        """,
        [settings.spectrum],
    )
    con.execute(
        """
        delete from entry_spectra as old
        where library = ? and not exists (
            from needed where needed.precursor_id = old.precursor_id and needed.candidates_key = old.candidates_key
        )
        """,
        [library],
    )
    con.execute(
        """
        create or replace temp table stale as
        select $library as library, *
        from taking_part
        join needed using (precursor_id)
        anti join (from entry_spectra where library = $library) using (precursor_id)
        """,
        {"library": library},
    )
    con.execute(
        """
        insert into entry_spectra by name
        select library, precursor_id, candidates_key, psm_id, n_candidates, 1 as n_replicates, peaks_key
        from stale
        where n_candidates = 1
        """
    )
    _choose_representatives(con)
    return int(scalar(con, "select count(*) from stale where candidate_rank = 1"))


def _choose_representatives(con: Connection) -> None:
    n_spectra = scalar(con, "select count(*) from stale where n_candidates > 1")
    if n_spectra == 0:
        return
    query = "from peaks join stale using (spectrum_id) where n_candidates > 1 order by precursor_id, candidate_rank"
    chosen = []
    with progress.step("Choosing representatives", n_spectra) as advance:
        for rows, groups in _whole_precursors(batches(con, query)):
            peaks = Peaks.of(rows["mz"], rows["intensity"])
            best, means = representatives(peaks, groups, rows["fragment_tolerance_da"])
            kept = rows.select(
                ["library", "precursor_id", "candidates_key", "psm_id", "n_candidates", "peaks_key"]
            )
            kept = kept.take(best).append_column("mean_cosine", pa.array(means))
            chosen.append(kept.append_column("n_replicates", kept["n_candidates"]))
            advance(rows.num_rows)
    insert_arrow(con, "entry_spectra", pa.concat_tables(chosen))


def _whole_precursors(stream: Iterable[pa.RecordBatch]) -> Iterator[tuple[pa.Table, np.ndarray]]:
    """Cut sorted batches again so that none splits a precursor; each comes with its groups' offsets."""
    waiting: list[pa.RecordBatch] = []
    for batch in stream:
        rows = pa.Table.from_batches([*waiting, batch])
        starts = np.flatnonzero(np.diff(rows["precursor_id"].to_numpy(), prepend=-1))
        if len(starts) > 1:
            yield rows.slice(0, starts[-1]), starts
        waiting = rows.slice(starts[-1]).to_batches() if len(starts) else []
    if waiting:
        rows = pa.Table.from_batches(waiting)
        yield rows, np.array([0, rows.num_rows])
