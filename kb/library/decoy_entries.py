"""A library's entries, each target followed by its generated decoy."""

import logging
from collections.abc import Iterable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from duckdb import DuckDBPyConnection as Connection

from ingest.annotations import decoys
from kb.spectra.annotation import is_often_shared, label_peaks
from kb.spectra.arrays import Peaks, offsets_of
from kb.spectra.decoys import Targets, decoy_peptidoforms, moved_peaks
from kb.spectra.peptides import Peptides
from kb.store.rows import batches, scalar

log = logging.getLogger(__name__)

# Decoys that survive a database search are few. This many can only be a maker's generated ones.
MAKERS_DECOY_SHARE = 0.2


def entry_condition(con: Connection, library: str) -> str:
    """SQL for the entries that go beside generated decoys: a second set of those would double the FDR estimate."""
    share = scalar(
        con,
        "select count(*) filter (where is_decoy) / count(*) from built_entries "
        "where library = ? and expected_false is null",
        [library],
    )
    if share is not None and share > MAKERS_DECOY_SHARE:
        log.info("The decoys that came with the library give way to generated ones.")
        return "not is_decoy"
    return "true"


def read_targets(con: Connection, library: str) -> Targets:
    query = (
        "select peptidoform from built_entries join precursors using (precursor_id) where library = ? and not is_decoy"
    )
    return Targets.of(batch["peptidoform"] for batch in batches(con, query, [library], size=100_000))


def with_decoys(
    entries: Iterable[pa.RecordBatch], targets: Targets, method: str, *, keep_shared_ions: bool = False
) -> Iterator[pa.RecordBatch]:
    """Adds the column `decoy_of`: a generated decoy's target peptidoform."""
    n_without = 0
    for batch in entries:
        batch = batch.append_column("decoy_of", pa.nulls(batch.num_rows, pa.string()))
        spelled = decoy_peptidoforms(batch["peptidoform"], Peptides.of(batch["peptidoform"]), targets, method)
        is_target = pc.invert(batch["is_decoy"])
        has_decoy = pc.and_(is_target, spelled.is_valid())
        n_without += pc.sum(pc.xor(is_target, has_decoy), min_count=0).as_py()
        both = pa.concat_batches([batch, _decoys(batch.filter(has_decoy), spelled.filter(has_decoy), keep_shared_ions)])
        rows = np.concatenate([np.arange(batch.num_rows), np.flatnonzero(has_decoy.to_numpy(zero_copy_only=False))])
        yield both.take(np.argsort(rows, kind="stable"))
    if n_without:
        log.info("%s entries have no decoy, since every rearrangement of them is a target.", f"{n_without:,}")


def decoy_peaks(targets: pa.RecordBatch, decoy_peptides: Peptides, keep_shared_ions: bool) -> Peaks:
    peaks = Peaks.of(targets["mz"], targets["intensity"])
    found = label_peaks(peaks, Peptides.of(targets["peptidoform"]), targets)
    if keep_shared_ions:
        lengths = np.repeat(np.diff(decoy_peptides.offsets).astype(np.int32), np.diff(peaks.offsets))
        found.codes[is_often_shared(found.codes, lengths)] = 0
    return moved_peaks(peaks, found, decoy_peptides)


def _decoys(targets: pa.RecordBatch, peptidoforms: pa.Array, keep_shared_ions: bool) -> pa.RecordBatch:
    peptides = Peptides.of(peptidoforms)
    moved = decoy_peaks(targets, peptides, keep_shared_ions)
    proteins = targets["proteins"]
    protein_offsets = pa.array(offsets_of(proteins.value_lengths().to_numpy()))
    letters = pa.py_buffer(peptides.offsets), pa.py_buffer(peptides.letters)
    own = {
        "peptidoform": peptidoforms,
        "sequence": pa.LargeStringArray.from_buffers(targets.num_rows, *letters),
        "is_decoy": pa.repeat(True, targets.num_rows),
        "decoy_of": targets["peptidoform"],
        "proteins": pa.LargeListArray.from_arrays(
            protein_offsets, pc.binary_join_element_wise(decoys.PREFIX, proteins.flatten(), "")
        ),
        "mz": moved.as_lists(moved.mz),
        "intensity": moved.as_lists(moved.intensity),
        "usi": pa.nulls(targets.num_rows),
    }
    columns = [own.get(field.name, targets[field.name]).cast(field.type) for field in targets.schema]
    return pa.RecordBatch.from_arrays(columns, schema=targets.schema)
