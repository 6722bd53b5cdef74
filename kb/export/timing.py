"""Times for formats that have one column for them, and cannot leave it empty."""

import logging
from collections.abc import Callable, Iterable, Iterator

import pyarrow as pa
import pyarrow.compute as pc

from kb.names import counted

log = logging.getLogger(__name__)

IRT, SECONDS = "irt", "library_rt_seconds"


def timed(
    entries: Iterable[pa.RecordBatch], start_over: Callable[[], object] | None
) -> Iterator[tuple[pa.RecordBatch, str | None]]:
    """Each batch with a column `time`, in iRT or minutes, and the column that it came from.

    An entry without a time is left out, unless none has one: then all have 0. So entries come with 0 until one has
    a time, when `start_over` is called to take them back. Without `start_over` all stay, and a time may be null.
    """
    scale, n_untimed = None, 0
    for batch in entries:
        if scale is None:
            scale = next((each for each in (IRT, SECONDS) if batch[each].null_count < batch.num_rows), None)
            if scale and n_untimed and start_over:
                start_over()
        times = pc.divide(batch[scale or SECONDS].cast(pa.float64()), 1 if scale == IRT else 60)
        n_untimed += times.null_count
        if start_over and scale is None:
            times = times.fill_null(0)
        batch = batch.append_column("time", times)
        if (batch := batch.filter(times.is_valid()) if start_over else batch).num_rows:
            yield batch, scale
    if n_untimed and not start_over:
        log.warning(
            "%s no retention time, and an empty cell for it.", counted(n_untimed, "precursor has", "precursors have")
        )
    elif n_untimed and scale:
        log.warning("Left out %s no retention time.", counted(n_untimed, "precursor that has", "precursors that have"))
    elif n_untimed:
        log.warning(
            "No entry has a retention time, so any time in the file is 0. Search the whole gradient, as OpenSWATH "
            "does with -rt_extraction_window -1."
        )
