"""Search runs that have been read and calibrated, and keep their hits until there is a score for them."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.text.prefetching import prefetched
from kb import progress
from kb.search.calibration import Calibration
from kb.search.hits import search_batch
from kb.search.index import Index
from kb.search.mixtures import search_windows
from kb.search.options import Options
from kb.store.spool import Spool


class Part(NamedTuple):
    spectra: Spool  # As the file has them.
    calibration: Calibration


class Found(NamedTuple):
    hits: Spool
    keys: np.ndarray  # Of the spectra that have one.
    parts: list[Part]


def find_hits(con: Connection, parts: Iterable[Part], index: Index, options: Options) -> Found:
    hits, keys, searched = Spool(con), [np.zeros(0, np.uint64)], []
    with progress.step("Reading spectra"):
        for spectra, calibration in parts:
            searched.append(Part(spectra, calibration))
            for batch in prefetched(calibration.corrected(each, index, options) for each in spectra):
                with progress.step(f"Searching {batch.num_rows:,} spectra", batch.num_rows) as advance:
                    if "earlier" in batch.column_names:
                        found = search_windows(batch, index, options, advance)
                    else:
                        found = search_batch(batch, index, options, calibration.precursors, advance)
                for name in ("query", "spectrum_key"):
                    found = found.append_column(name, batch[name].take(found["row"]))
                da, ppm = calibration.precursors
                widths = ppm + da / index.precursor_mz[found["entry"].to_numpy()] * 1e6
                hits.write(
                    calibration.with_errors(found.append_column("precursor_width", pa.array(widths)), batch, index)
                )
                keys.append(batch["spectrum_key"].take(found["row"].unique()).to_numpy())
    return Found(hits, np.concatenate(keys), searched)
