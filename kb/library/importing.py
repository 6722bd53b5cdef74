"""`kb import`: another program's library as one of ours. Its replicates merge into a consensus."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest import formats
from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import LIBRARY_ENTRIES
from ingest.text.prefetching import begun, prefetched
from ingest.text.streams import sha256
from kb import progress
from kb.evidence.precursors import forget_unused_precursors, store_precursors
from kb.library import catalogue
from kb.library.building import finish
from kb.library.merging import merge, store_own_peaks, whole_precursors, with_peaks
from kb.library.remapping import remap
from kb.settings import Settings
from kb.spectra.acquisition import MATCHES_TO_INFER_FROM, infer_acquisition
from kb.spectra.annotation import activations
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides, precursor_mz
from kb.spectra.selection import spans, take, tallest
from kb.spectra.shifts import LEAST_SHIFT_DA, is_shifted
from kb.spectra.stated_ions import worth_keeping
from kb.store.rows import (
    Operation,
    arrow,
    batches,
    column,
    create_temporary,
    insert_arrow,
    insert_row,
    read_ahead,
    scalar,
)
from kb.store.spool import Spool, scratch_file

log = logging.getLogger(__name__)

_BATCHES_AN_INSERT = 8  # A statement has a fixed cost of several milliseconds.
_ENTRY = [
    "precursor_id",
    "is_decoy",
    "proteins",
    "fragmentation",
    "is_ion_trap",
    "rt_seconds",
    "irt",
    "ion_mobility",
    "ion_mobility_unit",
    "usi",
    "peptidoform",
    "charge",
    "ions",
]


def import_library(
    con: Connection, path: Path, library: str, changes: Mapping[str, Any], fixed: Sequence[str], fastas: Sequence[Path]
) -> None:
    """Importing under the same name again replaces the entries, as a new release."""
    given = {"file": str(path), "library": library, "fixed": list(fixed), "fasta": list(map(str, fastas))}
    operation = Operation(con, "import", {**given, **changes})
    catalogue.register(con, library, "imported")
    con.execute("delete from settings where library = ?", [library])
    settings = catalogue.change_settings(con, library, {"spectrum": "consensus", **changes})
    format_, report = replace(formats.detect(path), fixed=tuple(fixed)), Report()
    with progress.step("Reading the library"), begun(lambda: sha256(path)) as checksum:
        _stage(con, format_.read_library(path, report, scratch_file(con, "").parent))
    _describe_acquisition(con, settings)
    _check_precursors(con, report, settings)
    left_out = "; ".join(f"{n:,} ({reason})" for reason, n in sorted(report.left_out.items()))
    n_read = scalar(con, "select count(*) from replicates")
    if n_read == 0:
        raise UserError(f"{path} gives no library entry. Left out: {left_out or 'nothing'}.")
    remap(con, library, fastas, report)
    for table in ("imported_entries", "library_files"):
        con.execute(f"delete from {table} where library = ?", [library])
    store_precursors(con, "select peptidoform, sequence, charge, precursor_mz from replicates")
    _merge_replicates(con, library, settings, n_read, report)
    for decision in report.decisions:
        log.info("%s: %s.", path.name, decision)
    for message in report.warnings + [f"left out {left_out}"] * bool(left_out):
        log.warning("%s: %s.", path.name, message)
    insert_row(
        con,
        "library_files",
        library=library,
        path=str(path.absolute()),
        format=format_.name,
        sha256=checksum(),
        n_records=n_read,
        left_out=dict(report.left_out),
        decisions=report.decisions,
        unread_fields=sorted(report.unread),
    )
    finish(con, library, operation)
    forget_unused_precursors(con)


def _stage(con: Connection, stream: Iterator[pa.RecordBatch]) -> None:
    def extended(rows: pa.Table) -> pa.Table:
        rows = with_peaks(rows, Peaks.of(rows["mz"], rows["intensity"]))
        return rows.append_column("precursor_mz", pa.array(precursor_mz(rows["peptidoform"], rows["charge"])))

    create_temporary(con, "replicates", extended(LIBRARY_ENTRIES.empty_table()))
    for some in prefetched(iter(lambda: list(islice(stream, _BATCHES_AN_INSERT)), [])):
        insert_arrow(con, "replicates", extended(pa.Table.from_batches(some).combine_chunks()))


def _describe_acquisition(con: Connection, settings: Settings) -> None:
    """Fill `acquisitions`: for each fragmentation type that the file states, or leaves out, what the peaks show."""
    con.execute(
        "create or replace temp table acquisitions (stated varchar, fragmentation varchar, is_ion_trap boolean)"
    )
    kinds: set[str] = set()
    for stated in column(con, "select distinct fragmentation from replicates"):
        if stated and settings.fragmentation not in ("one", "any") and stated not in settings.fragmentation.split(","):
            log.info("Left out the entries of type %s.", stated)
            continue
        sample = arrow(
            con,
            """
            from replicates
            where rowid in (
                select rowid from replicates where fragmentation is not distinct from ? order by peaks_key limit ?
            )
            """,
            [stated, MATCHES_TO_INFER_FROM],
        )
        peaks, peptides = Peaks.of(sample["mz"], sample["intensity"]), Peptides.of(sample["peptidoform"])
        found, is_ion_trap = infer_acquisition(peaks, peptides, sample["charge"])
        insert_row(con, "acquisitions", stated=stated, fragmentation=stated or found, is_ion_trap=is_ion_trap)
        kinds.update(filter(None, [stated or found]))
    if settings.fragmentation == "one" and len(kinds) > 1:
        raise UserError(
            f"The file mixes fragmentation types ({', '.join(sorted(kinds))}). Choose one with --fragmentation, "
            "or mix them with --fragmentation any."
        )


def _check_precursors(con: Connection, report: Report, settings: Settings) -> None:
    """A stated precursor that is not the peptide's is an observed one, unless the fragments show the difference too."""
    query = f"""
        select
            replicates.rowid as row, peptidoform, mz, intensity, acquisitions.*,
            (stated_mz - precursor_mz) * charge as shift
        from replicates join acquisitions on stated is not distinct from replicates.fragmentation
        where abs(shift) >= {LEAST_SHIFT_DA}
    """
    shifted: list[int] = []
    for batch in batches(con, query) if settings.remove_shifted else ():
        peaks, peptides = Peaks.of(batch["mz"], batch["intensity"]), Peptides.of(batch["peptidoform"])
        found = is_shifted(peaks, peptides, batch["shift"], activations(batch["fragmentation"]), batch["is_ion_trap"])
        shifted += batch["row"].filter(found).to_pylist()
    if shifted:
        report.left_out["an entry whose fragments show a mass shift that its peptide lacks"] = len(shifted)
        con.execute("delete from replicates where rowid in (select unnest(?))", [shifted])
    query = "select count(*) from replicates where abs(stated_mz / precursor_mz - 1) * 1e6 > ?"
    if n_off := scalar(con, query, [settings.precursor_tolerance_ppm]):
        report.decisions.append(
            f"{n_off:,} entries state a precursor over {settings.precursor_tolerance_ppm:g} ppm from their peptide's, "
            "which is taken for an observed one and replaced"
        )


def _merge_replicates(con: Connection, library: str, settings: Settings, n_read: int, report: Report) -> None:
    """Where a precursor is both, its targets stand and its decoys go."""
    query = """
        select
            precursor_id, acquisitions.* exclude (stated),
            replicates.* exclude (fragmentation) replace (
                coalesce(rt_seconds, middle.seconds) as rt_seconds, coalesce(irt, middle.own_irt) as irt,
                middle.mobility as ion_mobility, middle.unit as ion_mobility_unit
            )
        from replicates
        join precursor_ids using (peptidoform, charge)
        join acquisitions on stated is not distinct from replicates.fragmentation
        join (
            select
                peptidoform, charge, is_decoy, median(rt_seconds) as seconds, median(irt) as own_irt,
                median(ion_mobility) filter (where ion_mobility_unit is not distinct from first_unit) as mobility,
                any_value(first_unit) as unit
            from (
                select *, min(ion_mobility_unit) over (partition by peptidoform, charge) as first_unit from replicates
            )
            group by peptidoform, charge, is_decoy
        ) as middle using (peptidoform, charge, is_decoy)
        anti join (select peptidoform, charge, true as is_decoy from replicates where not is_decoy)
            using (peptidoform, charge, is_decoy)
        order by precursor_id, peaks_key, rt_seconds, usi, proteins
    """
    spool = Spool(con)
    with progress.step("Merging replicates", n_read) as advance, read_ahead(con, query) as stream:
        for rows, groups in whole_precursors(stream):
            is_alone = np.diff(groups) == 1
            if is_alone.any():  # A lone entry is its maker's finished work, and keeps its peaks.
                alone = rows.take(groups[:-1][is_alone])
                peaks = Peaks.of(alone["mz"], alone["intensity"])
                peaks = tallest(peaks, settings.top_peaks) if settings.top_peaks else peaks
                spool.write(with_peaks(alone.select([*_ENTRY, "n_replicates"]), peaks))
            if not is_alone.all():
                offsets, positions = spans(groups, np.flatnonzero(~is_alone))
                spool.write(_merged(rows.take(positions), offsets, settings))
            advance(rows.num_rows)
    con.execute("drop table replicates")
    n_unfit = 0
    for rows in spool:
        store_own_peaks(con, rows)
        entries = rows.drop_columns(["mz", "intensity", "peptidoform", "charge", "ions"])
        if len(pc.list_flatten(rows["ions"])):
            stated, n_own = worth_keeping(rows)
            entries, n_unfit = entries.append_column("stated_ions", stated), n_unfit + n_own
        insert_arrow(con, "imported_entries", entries.append_column("library", pa.repeat(library, rows.num_rows)))
    if n_unfit:
        report.warnings.append(f"{n_unfit:,} annotations name an unknown ion, or one of another m/z, and are not kept")


def _merged(rows: pa.Table, groups: np.ndarray, settings: Settings) -> pa.Table:
    merged = merge(rows, groups, settings)
    peaks = merged.peaks or take(Peaks.of(rows["mz"], rows["intensity"]), merged.leaders)
    n_replicates = np.add.reduceat(rows["n_replicates"].to_numpy() * merged.is_used, groups[:-1])
    return with_peaks(
        rows.select(_ENTRY).take(merged.leaders).append_column("n_replicates", pa.array(n_replicates)), peaks
    )
