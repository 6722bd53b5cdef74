"""The spectrum work behind quality levels Q1 and Q2: each entry's impurity, and the pairs that look alike.

Only new and changed entries are inspected; each of them is compared with all its neighbours in precursor m/z.
"""

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb import progress
from kb.settings import Settings
from kb.spectra.annotation import label_peaks
from kb.spectra.arrays import Peaks, frozen
from kb.spectra.lookalikes import impurities, lookalikes
from kb.spectra.peptides import Peptides
from kb.store.rows import batches, scalar
from kb.store.spool import Spool

_WITH_PEAKS = """
select drafts.*, mz, intensity from peaks join drafts using (spectrum_id) where not has_own_peaks
union all
select drafts.*, mz, intensity from entry_peaks join drafts using (peaks_key) where has_own_peaks
order by precursor_mz, peptidoform, charge
"""


def inspect_entries(con: Connection, library: str, settings: Settings) -> None:
    if settings.quality == "q0":
        for table in ("entry_purities", "similar_entries"):
            con.execute(f"delete from {table} where library = ?", [library])
        return
    _stage_drafts(con, library, settings)
    if not scalar(con, "select count(*) from drafts where is_new"):
        return
    purities, pairs, carried = Spool(con), Spool(con), None
    with progress.step("Inspecting entries", scalar(con, "select count(*) from drafts")) as advance:
        for batch in batches(con, _WITH_PEAKS):
            rows = pa.table(batch)
            purities.write(_purities(rows.filter(rows["is_new"])))
            rows = rows if carried is None else pa.concat_tables([carried, rows])
            pairs.write(_pairs(rows, rows.num_rows - batch.num_rows, settings))
            mz = rows["precursor_mz"].to_numpy()
            carried = rows.slice(np.searchsorted(mz, mz[-1] - settings.conflict_window_th - 1e-6))
            advance(batch.num_rows)
    purities.insert_into("entry_purities")
    pairs.insert_into("similar_entries")


def _stage_drafts(con: Connection, library: str, settings: Settings) -> None:
    """Fill `drafts`, and forget what was found of entries that have changed or gone."""
    method = settings.conflict_dot, settings.conflict_window_th, settings.ion_trap_tolerance_da
    con.execute(
        """
        create or replace temp table drafts as
        select
            library, precursor_id, peptidoform, charge, precursor_mz, fragmentation, is_ion_trap, spectrum_id,
            peaks_key, has_own_peaks,
            hash(hash(peptidoform, charge, peaks_key, fragmentation, is_ion_trap, $method)) as inspection_key,
            (library, precursor_id, inspection_key)
                not in (select (library, precursor_id, inspection_key) from entry_purities) as is_new
        from draft_entries join precursors using (precursor_id)
        where library = $library
        """,
        {"library": library, "method": repr((*method, settings.fragment_tolerance_da))},
    )
    outdated = "not in (select precursor_id from drafts where not is_new)"
    con.execute(f"delete from entry_purities where library = ? and precursor_id {outdated}", [library])
    con.execute(
        f"delete from similar_entries where library = ? and (precursor_id {outdated} or other_precursor_id {outdated})",
        [library],
    )


def _purities(rows: pa.Table) -> pa.Table:
    peaks = Peaks.of(rows["mz"], rows["intensity"])
    codes = label_peaks(peaks, Peptides.of(rows["peptidoform"]), rows).codes
    keys = rows.select(["library", "precursor_id", "inspection_key"])
    return keys.append_column("impurity", pa.array(impurities(peaks, codes)))


def _pairs(rows: pa.Table, n_carried: int, settings: Settings) -> pa.Table:
    is_ion_trap = frozen(rows["is_ion_trap"], np.bool_)
    later, earlier, dots = lookalikes(
        Peaks.of(rows["mz"], rows["intensity"]),
        Peptides.of(rows["peptidoform"]),
        rows["precursor_mz"],
        np.where(is_ion_trap, settings.ion_trap_tolerance_da, settings.fragment_tolerance_da),
        rows["is_new"],
        n_carried,
        settings.conflict_window_th,
        settings.conflict_dot,
    )
    own, other = np.concatenate([later, earlier]), np.concatenate([earlier, later])
    pairs = rows.select(["library", "precursor_id"]).take(own)
    return pairs.append_column("other_precursor_id", rows["precursor_id"].take(other)).append_column(
        "cosine", pa.array(np.tile(dots, 2))
    )
