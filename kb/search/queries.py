"""Read the spectra to search, in large batches."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.report import Report
from ingest.text.streams import sha256
from kb.evidence.sources import Source, find_sources
from kb.search.options import HIGH_RESOLUTION_FRAGMENTS, ION_TRAP_FRAGMENTS, Options
from kb.spectra.arrays import Peaks
from kb.spectra.fingerprints import spectrum_keys

log = logging.getLogger(__name__)

# An open search indexes the library anew for each batch.
PEAKS_A_BATCH, PEAKS_AN_OPEN_BATCH = 6_000_000, 12_000_000
# Batches of a closed search double from this size, so that it need not wait long for the first.
PEAKS_A_FIRST_BATCH = 500_000


@dataclass
class QueryRun:
    source: Source
    is_entrapment: bool
    report: Report = field(default_factory=Report)
    n_spectra: int = 0
    sha256: str = ""


def find_runs(options: Options) -> list[QueryRun]:
    runs = []
    for paths, is_entrapment in ((options.spectra, False), (options.entrapment, True)):
        for source in find_sources(paths):
            if source.format.role == "spectra":
                runs.append(QueryRun(source, is_entrapment))
            elif source.path in map(Path.absolute, paths):
                raise UserError(f"{source.path} is {source.format.name}, and holds no spectra to search.")
    if all(run.is_entrapment for run in runs):
        raise UserError("Name the spectra to search: files, or folders that hold some.")
    if len({run.source.path.resolve() for run in runs}) < len(runs):
        raise UserError("A file cannot be both the sample and its entrapment.")
    return runs


def read_queries(runs: list[QueryRun], options: Options, is_library_ion_trap: bool) -> Iterator[pa.Table]:
    """The readers' columns, with `query`, `query_run`, `spectrum_key` and `fragment_da`."""
    waiting: list[pa.RecordBatch] = []
    n_queries = n_peaks = n_coarse = 0
    size = PEAKS_A_FIRST_BATCH
    for number, run in enumerate(runs):
        for batch in run.source.format.read(run.source.path, run.report):
            peaks, n = Peaks.of(batch["mz"], batch["intensity"]), batch.num_rows
            is_coarse = batch["is_ion_trap"].fill_null(False).to_numpy(zero_copy_only=False) | is_library_ion_trap
            followed = np.where(is_coarse, ION_TRAP_FRAGMENTS.da, HIGH_RESOLUTION_FRAGMENTS.da)
            added = {
                "query": np.arange(n_queries, n_queries + n, dtype=np.int32),
                "query_run": np.full(n, number, np.int32),
                "spectrum_key": spectrum_keys(peaks, batch["scan"].fill_null(0).to_numpy()),
                "fragment_da": np.full(n, options.fragment_tolerance.da) if options.fragment_tolerance else followed,
            }
            for name, values in added.items():
                batch = batch.append_column(name, pa.array(values))
            waiting.append(batch)
            n_queries, n_peaks, n_coarse = n_queries + n, n_peaks + len(peaks.mz), n_coarse + int(is_coarse.sum())
            run.n_spectra += n
            if n_peaks >= (PEAKS_AN_OPEN_BATCH if options.max_shift else size):
                yield pa.Table.from_batches(waiting)
                waiting, n_peaks, size = [], 0, min(2 * size, PEAKS_A_BATCH)
        run.sha256 = sha256(run.source.path)
        for decision in run.report.decisions:
            log.info("%s: %s.", run.source.path.name, decision)
        for warning in run.report.warnings:
            log.warning("%s: %s", run.source.path.name, warning)
        for reason, n_left in run.report.left_out.items():
            log.info("%s: left out %s (%s).", run.source.path.name, f"{n_left:,}", reason)
    if waiting:
        yield pa.Table.from_batches(waiting)
    if n_coarse and options.fragment_tolerance is None:
        log.info("The spectra or the library are from an ion trap, so fragments match within %s.", ION_TRAP_FRAGMENTS)
    elif n_coarse and options.fragment_tolerance and options.fragment_tolerance.da < ION_TRAP_FRAGMENTS.da / 2:
        log.warning("The spectra or the library are from an ion trap: try --fragment-tolerance %s.", ION_TRAP_FRAGMENTS)
