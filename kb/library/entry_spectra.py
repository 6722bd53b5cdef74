"""Give each precursor its spectrum, redoing the work only where its candidates have changed."""

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb import progress
from kb.library.cosine_sums import stage_comparisons, worth_keeping
from kb.library.merging import Merged, merge, store_own_peaks, whole_precursors, with_peaks
from kb.settings import Settings
from kb.spectra.arrays import offsets_of
from kb.store.rows import held, insert_arrow, read_ahead, scalar
from kb.store.spool import Spool

# The settings on which each method's outcome depends.
_SHAPING = {
    "representative": ("fragment_tolerance_da", "ion_trap_tolerance_da"),
    "consensus": ("replicate_dot", "peak_quorum", "max_consensus_peaks", "consensus_ppm", "consensus_ion_trap_da"),
    "best": (),
}

# The precursors for which anything that the view `candidates` reads has changed. Only theirs are ranked again.
_CHANGED = """
create or replace temp table changed as
with present as (
    select
        precursor_id,
        bit_xor(hash(hash(psm_id, peaks_key, is_ion_trap, score, score >= score_threshold, is_doubtful, $settings)))
            as evidence_key
    from pooled_psms
    join built_precursor_verdicts using (library, precursor_id)
    where library = $library and passes_quality and not is_ambiguous and lost_at is null
    group by precursor_id
)
select precursor_id, present.evidence_key
from present
full join (select precursor_id, evidence_key from entry_spectra where library = $library) as stored using (precursor_id)
where present.evidence_key is distinct from stored.evidence_key
"""


def choose_spectra(con: Connection, library: str, settings: Settings) -> int:
    """Bring `entry_spectra` up to date, and return the number of precursors that needed work."""
    method = [getattr(settings, name) for name in _SHAPING[settings.spectrum]] + [settings.spectrum, settings.top_peaks]
    caps = settings.max_candidates, settings.max_candidates_per_dataset
    con.execute(_CHANGED, {"library": library, "settings": repr((method, caps))})
    with held(con, "pooled_psms", "from pooled_psms semi join changed using (precursor_id)"):
        con.execute(
            """
            create or replace temp table taking_part as
            select precursor_id, candidate_rank, psm_id, spectrum_id, peaks_key, is_ion_trap
            from candidates semi join changed using (precursor_id)
            where library = ? and takes_part
            """,
            [library],
        )
    con.execute(
        """
        create or replace temp table needed as
        select
            precursor_id, evidence_key, count(*) as n_candidates,
            bit_xor(hash(hash(candidate_rank, psm_id, peaks_key, is_ion_trap, ?))) as candidates_key
        from taking_part join changed using (precursor_id)
        group by precursor_id, evidence_key
        """,
        [repr(method)],
    )
    con.execute(
        """
        delete from entry_spectra as old
        where library = ? and precursor_id in (select precursor_id from changed) and not exists (
            from needed where needed.precursor_id = old.precursor_id and needed.candidates_key = old.candidates_key
        )
        """,
        [library],
    )
    con.execute(
        "update entry_spectra set evidence_key = needed.evidence_key from needed "
        "where library = ? and needed.precursor_id = entry_spectra.precursor_id",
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
    # A lone candidate that keeps its peaks stands for its precursor unseen.
    fewest = 1 if settings.spectrum == "consensus" or settings.top_peaks else 2
    con.execute(
        """
        insert into entry_spectra by name
        select
            library, precursor_id, evidence_key, candidates_key, psm_id, n_candidates, 1 as n_replicates, peaks_key,
            false as has_own_peaks
        from stale
        where n_candidates < ?
        """,
        [fewest],
    )
    stage_comparisons(con, library, settings, fewest)
    if n_spectra := scalar(con, "select count(*) from compared"):
        _merge_candidates(con, settings, n_spectra)
    return int(scalar(con, "select count(*) from stale where candidate_rank = 1"))


def _merge_candidates(con: Connection, settings: Settings, n_spectra: int) -> None:
    query = "from peaks join compared using (spectrum_id) order by precursor_id, candidate_rank nulls last"
    spool, sums = Spool(con), Spool(con)
    with progress.step("Merging replicates", n_spectra) as advance, read_ahead(con, query) as stream:
        for rows, groups in whole_precursors(stream):
            spool.write(_entries(rows, groups, merged := merge(rows, groups, settings), settings))
            if merged.cosine_sums is not None:
                sums.write(worth_keeping(rows, pa.array(merged.cosine_sums)))
            advance(rows.num_rows)
    sums.insert_into("cosine_sums")
    for entries in spool:
        if "mz" in entries.column_names:
            store_own_peaks(con, entries)
            entries = entries.drop_columns(["mz", "intensity"])
        insert_arrow(con, "entry_spectra", entries)


def _entries(rows: pa.Table, groups: np.ndarray, merged: Merged, settings: Settings) -> pa.Table:
    n_used = np.add.reduceat(merged.is_used, groups[:-1], dtype=np.int64)
    columns = {"n_replicates": pa.array(n_used), "has_own_peaks": pa.repeat(merged.peaks is not None, len(n_used))}
    if merged.mean_cosines is not None:
        columns["mean_cosine"] = pa.array(merged.mean_cosines, from_pandas=True)
    if settings.spectrum == "consensus":
        psm_ids = rows["psm_id"].to_numpy()
        for name, flags, counts in (
            ("used_psm_ids", merged.is_used, n_used),
            ("set_aside_psm_ids", ~merged.is_used, np.diff(groups) - n_used),
        ):
            columns[name] = pa.LargeListArray.from_arrays(offsets_of(counts), psm_ids[flags])
    leaders = rows.select(
        ["library", "precursor_id", "evidence_key", "candidates_key", "psm_id", "n_candidates", "peaks_key"]
    )
    entries = pa.table(dict(zip(leaders.column_names, leaders.take(merged.leaders).columns, strict=True)) | columns)
    return with_peaks(entries, merged.peaks) if merged.peaks else entries
