"""Read the spectra to search, in large batches."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from ingest.report import Report
from ingest.text.prefetching import begun, prefetched
from ingest.text.streams import sha256
from kb.evidence.sources import Source, find_sources
from kb.search.options import Options
from kb.spectra.arrays import Peaks
from kb.spectra.fingerprints import spectrum_keys
from kb.store.spool import Spool

log = logging.getLogger(__name__)

# An open search indexes the library anew for each batch.
PEAKS_A_BATCH, PEAKS_AN_OPEN_BATCH = 6_000_000, 12_000_000
MOST_SAMPLED = 5_000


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


def read_runs(runs: list[QueryRun], spools: list[Spool], is_open: bool) -> Iterator[tuple[Spool, pa.Table]]:
    """Each run's spectra, with `query`, `query_run` and `spectrum_key`; and a sample from all along it."""
    n_queries = 0
    for number, (run, spool) in enumerate(zip(runs, spools, strict=True)):
        waiting: list[pa.RecordBatch] = []
        sample, stride, n_peaks = [], 1, 0
        with begun(partial(sha256, run.source.path)) as checksum:
            for batch in prefetched(run.source.format.read(run.source.path, run.report)):
                peaks, n = Peaks.of(batch["mz"], batch["intensity"]), batch.num_rows
                added = {
                    "query": np.arange(n_queries, n_queries + n, dtype=np.int32),
                    "query_run": np.full(n, number, np.int32),
                    "spectrum_key": spectrum_keys(peaks, batch["scan"].fill_null(0).to_numpy()),
                    "place": np.arange(run.n_spectra, run.n_spectra + n),
                }
                for name, values in added.items():
                    batch = batch.append_column(name, pa.array(values))
                waiting.append(batch)
                n_queries, n_peaks, run.n_spectra = n_queries + n, n_peaks + len(peaks.mz), run.n_spectra + n
                sample.append(batch.filter(added["place"] % stride == 0))
                while run.n_spectra // stride > MOST_SAMPLED:
                    stride *= 2
                    sample = [each.filter(each["place"].to_numpy() % stride == 0) for each in sample]
                if n_peaks >= (PEAKS_AN_OPEN_BATCH if is_open else PEAKS_A_BATCH):
                    spool.write(pa.Table.from_batches(waiting))
                    waiting, n_peaks = [], 0
            run.sha256 = checksum()
        if waiting:
            spool.write(pa.Table.from_batches(waiting))
        tell(run)
        yield spool, pa.Table.from_batches(sample).combine_chunks() if sample else pa.table({})


def tell(run: QueryRun) -> None:
    for decision in run.report.decisions:
        log.info("%s: %s.", run.source.path.name, decision)
    for warning in run.report.warnings:
        log.warning("%s: %s", run.source.path.name, warning)
    for reason, n_left in run.report.left_out.items():
        log.info("%s: left out %s (%s).", run.source.path.name, f"{n_left:,}", reason)
