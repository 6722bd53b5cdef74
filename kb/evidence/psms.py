"""Store judged hits as PSMs, with the peaks of the accepted ones."""

import logging

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest.peptides.masses import ISOTOPE
from kb.evidence.runs import LinkedRun
from kb.evidence.shards import spectrum_peaks
from kb.spectra.acquisition import MATCHES_TO_INFER_FROM, infer_acquisition
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides
from kb.store.rows import arrow, insert_arrow, insert_row, next_id

log = logging.getLogger(__name__)

# An instrument may pick an isotope peak above the monoisotopic one, or overcorrect by one.
ISOTOPE_ERRORS = (-1, 3)
# A run's precursors are coarse (from an ion trap) when most of its accepted matches are this far off.
COARSE_PPM, COARSE_MIN_MATCHES = 50, 10


def stage_accepted(con: Connection) -> None:
    con.execute(
        """
        create or replace temp table accepted as
        select
            judged.search_id, judged.run_id, judged.spectrum_id, spectrum_index, judged.spectrum_key, score,
            is_decoy, peptidoform, judged.charge, fragmentation, is_ion_trap
        from judged
        join raw_hits using (hit_id)
        join (select distinct spectrum_id, spectrum_index from located) as position
            on position.spectrum_id = judged.spectrum_id
        where is_accepted
        order by judged.run_id;
        create or replace temp table inferred (
            search_id integer, run_id integer, stated_fragmentation varchar, stated_ion_trap boolean,
            fragmentation varchar, is_ion_trap boolean
        )
        """
    )


def store_peaks(con: Connection, run: LinkedRun, fragmentation: str | None) -> set[str]:
    """Store the run's newly accepted peaks. Returns the fragmentation types that only the matches showed."""
    accepted = arrow(
        con,
        """
        select *, spectrum_id in (
            select spectrum_id from peaks
            where spectrum_id >= (select min(spectrum_id) from accepted where run_id = $run)
        ) as is_stored
        from accepted
        where run_id = $run
        order by is_decoy, score desc, spectrum_key
        """,
        {"run": run.run_id},
    )
    if run.spectra is None or accepted.num_rows == 0:
        return set()
    samples = _samples(accepted)
    sampled = pa.concat_arrays(
        [sample["spectrum_index"].combine_chunks() for sample in samples.values()] or [pa.array([], pa.int32())]
    )
    new = accepted.filter(pc.invert(accepted["is_stored"]))
    sampled_peaks = []
    for batch in spectrum_peaks(run.spectra):
        sampled_peaks.append(batch.filter(pc.is_in(batch["index"], sampled)))
        row = pc.index_in(batch["index"], new["spectrum_index"].combine_chunks())
        rows = batch.append_column("spectrum_id", new["spectrum_id"].take(row).combine_chunks())
        insert_arrow(con, "peaks", pa.table(rows.filter(row.is_valid()).drop_columns("index")))
    spectra, guessed = pa.Table.from_batches(sampled_peaks), set()
    for (search_id, stated, stated_ion_trap), sample in samples.items():
        rows = spectra.take(pc.index_in(sample["spectrum_index"], spectra["index"].combine_chunks()))
        peaks, peptides = Peaks.of(rows["mz"], rows["intensity"]), Peptides.of(sample["peptidoform"])
        found, is_ion_trap = infer_acquisition(peaks, peptides, sample["charge"])
        if found and not (stated or fragmentation):
            guessed.add(found)
        insert_row(
            con,
            "inferred",
            search_id=search_id,
            run_id=run.run_id,
            stated_fragmentation=stated,
            stated_ion_trap=stated_ion_trap,
            fragmentation=found,
            is_ion_trap=is_ion_trap,
        )
    return guessed


def _samples(accepted: pa.Table) -> dict[tuple[int, str | None, bool | None], pa.Table]:
    """The best matches of each search and kind of spectrum that the file leaves unsaid."""
    keys = ["search_id", "fragmentation", "is_ion_trap"]
    numbered = accepted.append_column("row", pa.array(np.arange(accepted.num_rows)))
    groups = numbered.group_by(keys, use_threads=False).aggregate([("row", "list")])
    return {
        (group["search_id"], group["fragmentation"], group["is_ion_trap"]): accepted.take(
            rows.values[:MATCHES_TO_INFER_FROM]
        )
        for group, rows in zip(groups.select(keys).to_pylist(), groups["row_list"], strict=True)
        if None in group.values()
    }


def store_psms(con: Connection, fragmentation: str | None) -> None:
    """`fragmentation` is the user's word, which overrides the files'."""
    con.execute(
        f"""
        insert into psms by name
        with errors as (
            select
                hit_id,
                (precursor_mz - calculated_mz) * charge as precursor_error_da,
                least(greatest(round(precursor_error_da / {ISOTOPE}), {ISOTOPE_ERRORS[0]}), {ISOTOPE_ERRORS[1]})
                    as isotope_error,
                (precursor_error_da - isotope_error * {ISOTOPE}) / charge / calculated_mz * 1e6
                    as precursor_error_ppm
            from raw_hits
        ),
        coarse as (
            select search_id, run_id, true as is_coarse_precursor
            from judged join errors using (hit_id)
            where is_accepted
            group by search_id, run_id
            having count(precursor_error_ppm) >= {COARSE_MIN_MATCHES}
                and median(abs(precursor_error_ppm)) > {COARSE_PPM}
        )
        select
            $first_id - 1 + row_number() over (order by judged.search_id, judged.spectrum_id, judged.component, rank)
                as psm_id,
            judged.search_id, judged.spectrum_id, precursor_id, rank, judged.engine_rank, score, q_value, pep,
            is_decoy, is_accepted, passes_threshold, is_adjusted, judged.is_background,
            precursor_error_ppm, precursor_error_da,
            coalesce($fragmentation, raw_hits.fragmentation, inferred.fragmentation) as fragmentation,
            coalesce(raw_hits.is_ion_trap, inferred.is_ion_trap, false) as is_ion_trap,
            coalesce(is_coarse_precursor, false) as is_coarse_precursor,
            coalesce(proteins, []) as reported_proteins, scores as engine_scores, judged.component, own_precursor_mz,
            stated_site_probability
        from judged
        join raw_hits using (hit_id)
        join errors using (hit_id)
        left join coarse on coarse.search_id = judged.search_id and coarse.run_id = judged.run_id
        left join inferred
            on inferred.search_id = judged.search_id and inferred.run_id = judged.run_id
            and stated_fragmentation is not distinct from raw_hits.fragmentation
            and stated_ion_trap is not distinct from raw_hits.is_ion_trap
        order by psm_id
        """,
        {"first_id": next_id(con, "psms", "psm_id"), "fragmentation": fragmentation},
    )
