"""A library's entries and generated decoys, prepared for search: flat arrays in precursor m/z order."""

import weakref
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb import progress
from kb.library.decoy_entries import entry_condition, read_targets, with_decoys
from kb.search.candidates import Entries
from kb.search.index_cache import kept_index
from kb.search.preparation import prepare
from kb.spectra.arrays import Peaks, frozen, offsets_of
from kb.spectra.homology import Ladders
from kb.spectra.measures import Prepared
from kb.spectra.peptides import Peptides
from kb.store.rows import batches, scalar

# Raise it when an array's meaning changes. The names and types below are part of an index's name already.
LAYOUT = 2
_ARRAYS = {
    "n_peaks": np.int32,
    "mz": np.float32,
    "weights": np.float32,
    "levels": np.uint8,
    "entropy_powers": np.float32,
    "entropy_sums": np.float32,
    "precursor_mz": np.float64,
    "charge": np.int8,
    "is_decoy": np.bool_,
    "is_ion_trap": np.bool_,
    "length": np.int16,
    "time": np.float32,  # On the scale that more entries have. A decoy has its target's.
    "ion_mobility": np.float32,
    "ladders": np.float32,
    "sequence_keys": np.uint64,
}
_DESCRIPTION = ["peptidoform", "sequence", "charge", "precursor_mz", "is_decoy", "decoy_of", "proteins", "peaks_key"]
_DESCRIPTIONS_FILE = "entries.arrow"


class Index:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._offsets = frozen(offsets_of(self._mapped("n_peaks")), np.int64)
        self.precursor_mz, self.charges = self._mapped("precursor_mz"), self._mapped("charge")
        self.is_decoy, self.lengths = self._mapped("is_decoy"), self._mapped("length")
        self.times, self.mobilities = self._mapped("time"), self._mapped("ion_mobility")
        self.is_ion_trap = bool(self._mapped("is_ion_trap").mean() > 0.5)

    @classmethod
    def of(
        cls, con: Connection, database: Path, library: str, digest: str, decoy_method: str, is_for_dia: bool = False
    ) -> "Index":
        """No other process deletes its files while it lives."""
        layout, write = (LAYOUT, _ARRAYS, _DESCRIPTION, digest), partial(_write, con, library, decoy_method, is_for_dia)
        kind = decoy_method + "-dia" * is_for_dia
        with ExitStack() as stack:
            index = cls(stack.enter_context(kept_index(con, database, library, layout, kind, write)))
            weakref.finalize(index, stack.pop_all().close)
        return index

    def entries(self) -> Entries:
        """Mapped anew at each call: the pages that a caller touches leave memory when it lets go."""
        spectra = Prepared(self._offsets, *(self._mapped(name) for name in Prepared._fields[1:]))
        return Entries(spectra, self.precursor_mz, self.charges)

    def ladders(self) -> Ladders:
        offsets = frozen(offsets_of(self.lengths), np.int64)
        return Ladders(offsets, self._mapped("ladders"), self._mapped("sequence_keys"))

    def describe(self, is_wanted: np.ndarray) -> Iterator[pa.RecordBatch]:
        """The flagged entries' rows of `searched_entries`."""
        first = 0
        with pa.OSFile(str(self._folder / _DESCRIPTIONS_FILE)) as file:
            for batch in pa.ipc.open_stream(file):
                rows = np.flatnonzero(is_wanted[first : first + batch.num_rows])
                yield batch.take(rows).append_column("entry", pa.array(first + rows))
                first += batch.num_rows

    def _mapped(self, name: str) -> np.ndarray:
        path = self._folder / name
        return frozen(np.memmap(path, _ARRAYS[name], "r") if path.stat().st_size else [], _ARRAYS[name])


def _write(con: Connection, library: str, decoy_method: str, is_for_dia: bool, folder: Path) -> None:
    chosen = f"where library = ? and {entry_condition(con, library)}"
    has_irts = "select count(irt) > count(library_rt_seconds) from entry_times where library = ?"
    query = f"""
        select
            peptidoform, sequence, charge, precursor_mz, is_decoy, proteins, peaks_key, fragmentation, is_ion_trap,
            mz, intensity, ion_mobility, {"irt" if scalar(con, has_irts, [library]) else "library_rt_seconds"} as time
        from library_entries {chosen}
        order by precursor_mz, peptidoform, charge
    """
    n_entries, targets = (
        scalar(con, f"select count(*) from built_entries {chosen}", [library]),
        read_targets(con, library),
    )
    with ExitStack() as stack, progress.step("Making decoys and the index", 2 * n_entries) as advance:
        files = {name: stack.enter_context((folder / name).open("wb")) for name in _ARRAYS}
        sink, writer = stack.enter_context(pa.OSFile(str(folder / _DESCRIPTIONS_FILE), "wb")), None
        # A false target often wins on the ions that it shares with the true peptide. A decoy that keeps them
        # can win in the same way; one that moves them halves the estimated FDR.
        # In DIA those ions would elute with its target.
        for batch in with_decoys(
            batches(con, query, [library]), targets, decoy_method, keep_shared_ions=not is_for_dia
        ):
            for name, values in _arrays(batch).items():
                files[name].write(frozen(values, _ARRAYS[name]).data)
            described = batch.select(_DESCRIPTION)
            writer = writer or stack.enter_context(pa.ipc.new_stream(sink, described.schema))
            writer.write_batch(described)
            advance(batch.num_rows)


def _arrays(batch: pa.RecordBatch) -> dict[str, object]:
    spectra = prepare(Peaks.of(batch["mz"], batch["intensity"]), batch["precursor_mz"])._asdict()
    ladders = Ladders.of(Peptides.of(batch["peptidoform"]))
    return {
        "n_peaks": np.diff(spectra.pop("offsets")),
        **spectra,
        **{name: batch[name] for name in ("precursor_mz", "charge", "is_decoy", "is_ion_trap", "time", "ion_mobility")},
        "length": np.diff(ladders.offsets),
        "ladders": ladders.masses,
        "sequence_keys": ladders.sequence_keys,
    }
