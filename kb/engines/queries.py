"""A run's spectra as an engine searches them: one query for each charge, kept in a file between passes."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ingest.errors import UserError
from ingest.peptides.masses import PROTON
from ingest.report import Report
from kb.engines.settings import HIGHEST_CHARGE, SearchSettings
from kb.evidence.sources import Source
from kb.spectra.arrays import Peaks

log = logging.getLogger(__name__)

BY, CZ, BOTH = "by", "cz", "bycz"
_SERIES = {None: None, "ETD": CZ, "ECD": CZ, "EThcD": BOTH, "ETciD": BOTH}
_KEPT = ["index", "native_id", "scan", "precursor_mz", "rt_seconds", "is_ion_trap", "mz", "intensity"]


class Kind(NamedTuple):
    """Spectra of one kind are searched alike."""

    series: str = BY
    is_coarse: bool = False


@dataclass(frozen=True)
class Run:
    name: str
    path: Path  # Of its queries.
    unstated: Kind = Kind()  # noqa: RUF009
    precursor_ppm: float = 0.0  # How much too high its masses are.
    fragment_ppm: float = 0.0

    def stated(self) -> Iterator[pa.RecordBatch]:
        with pa.ipc.open_stream(pa.OSFile(str(self.path))) as batches:
            yield from batches

    def queries(self) -> Iterator[pa.Table]:
        return map(self.searchable, self.stated())

    def searchable(self, batch: pa.RecordBatch) -> pa.Table:
        """Recalibrated, each with its kind and its neutral `mass`."""
        columns = dict(zip(batch.column_names, batch.columns, strict=True))
        mz, charges = batch["precursor_mz"].to_numpy() / (1 + self.precursor_ppm / 1e6), batch["charge"].to_numpy()
        columns |= {"precursor_mz": mz, "mass": (mz - PROTON) * charges}
        columns["series"] = batch["series"].fill_null(self.unstated.series)
        columns["is_ion_trap"] = batch["is_ion_trap"].fill_null(self.unstated.is_coarse)
        if self.fragment_ppm:
            peaks = Peaks.of(batch["mz"], batch["intensity"])
            is_fine = np.repeat(~columns["is_ion_trap"].to_numpy(False), np.diff(peaks.offsets))
            columns["mz"] = peaks.as_lists((peaks.mz / (1 + is_fine * self.fragment_ppm / 1e6)).astype(np.float32))
        return pa.table(columns)

    def of_kind(self, kind: Kind) -> Iterator[pa.Table]:
        for rows in self.queries():
            yield rows.filter((pc.field("series") == kind.series) & (pc.field("is_ion_trap") == kind.is_coarse))


def kinds_of(rows: pa.Table) -> set[Kind]:
    return {Kind(*row.values()) for row in rows.group_by(["series", "is_ion_trap"]).aggregate([]).to_pylist()}


def spooled(name: str, source: Source, path: Path, settings: SearchSettings) -> Run:
    n_spectra = n_kept = 0
    with ExitStack() as stack:
        writer = None
        for batch in source.format.read(source.path, Report()):
            queries = _queries(batch, settings)
            writer = writer or stack.enter_context(pa.ipc.new_stream(str(path), queries.schema))
            writer.write_batch(queries)
            n_spectra, n_kept = n_spectra + batch.num_rows, n_kept + len(queries["index"].unique())
    if not n_kept:
        raise UserError(f"{source.path} holds no MS2 spectrum with a charge of at most {HIGHEST_CHARGE} to search.")
    if n_kept < n_spectra:
        log.info("%s: left out %s (a charge over %d).", source.path.name, f"{n_spectra - n_kept:,}", HIGHEST_CHARGE)
    return Run(name, path)


def _queries(spectra: pa.RecordBatch, settings: SearchSettings) -> pa.RecordBatch:
    pairs = [
        (row, charge)
        for row, charges in enumerate(spectra["charges"].to_pylist())
        for charge in charges or settings.unstated_charges
        if 0 < charge <= HIGHEST_CHARGE
    ]
    rows, charges = np.array(pairs, np.int64).reshape(-1, 2).T
    series = [_SERIES.get(settings.fragmentation or each, BY) for each in spectra["fragmentation"].to_pylist()]
    queries = spectra.select(_KEPT).append_column("series", pa.array(series, pa.string())).take(rows)
    return queries.append_column("charge", pa.array(charges))
