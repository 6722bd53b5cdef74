"""Keep each candidate's summed cosines to its fellows, so that an update compares only those that came or went.

The sums are whole numbers, so they are exactly those of a fresh build.
"""

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.settings import Settings

# With fewer candidates, comparing them all costs less than storing their sums.
FEWEST_KEPT = 8

_COMPARED = """
create or replace temp table compared as
with present as materialized (
    select *, max(if(is_ion_trap, $coarse, $fine)) over (partition by precursor_id) as tolerance_da
    from stale where n_candidates >= $fewest
),
earlier as materialized (
    from (from cosine_sums where library = $library)
    semi join (select distinct precursor_id, tolerance_da from present) using (precursor_id, tolerance_da)
),
-- A candidate that left with its dataset cannot be taken out of the others' sums.
usable as (
    from earlier
    where precursor_id not in (
        select precursor_id from earlier anti join (select spectrum_id from peaks) using (spectrum_id)
    )
)
select
    present.* exclude (precursor_id, spectrum_id, peaks_key, tolerance_da, is_ion_trap),
    precursor_id, spectrum_id, peaks_key, tolerance_da, coalesce(is_ion_trap, false) as is_ion_trap, cosine_sum,
    candidate_rank is null as has_left
from present full join usable using (precursor_id, spectrum_id, peaks_key, tolerance_da)
"""


def stage_comparisons(con: Connection, library: str, settings: Settings, fewest: int) -> None:
    """Fill `compared` with the candidates of `stale`, any `cosine_sum` that they had, and those that have left."""
    if settings.spectrum != "representative":
        con.execute("delete from cosine_sums where library = ?", [library])
    tolerances = {"coarse": settings.ion_trap_tolerance_da, "fine": settings.fragment_tolerance_da}
    con.execute(_COMPARED, {"library": library, "fewest": fewest} | tolerances)
    con.execute(
        """
        delete from cosine_sums
        where library = $library and precursor_id not in (
            select precursor_id from entry_spectra anti join stale using (precursor_id) where library = $library
        )
        """,
        {"library": library},
    )


def worth_keeping(rows: pa.Table, sums: pa.Array) -> pa.Table:
    """Rows of `cosine_sums`, from those of `compared`."""
    found = rows.select(["library", "precursor_id", "spectrum_id", "peaks_key", "tolerance_da"])
    return found.append_column("cosine_sum", sums).filter(rows["n_candidates"].fill_null(0).to_numpy() >= FEWEST_KEPT)
