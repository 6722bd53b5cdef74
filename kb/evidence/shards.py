"""The work that needs one file and no database: read it into a shard, and sum up what it holds."""

import json
import uuid
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import SPECTRA, SPECTRUM_REFERENCE
from ingest.text.streams import sha256
from kb.evidence.sources import Source
from kb.spectra.arrays import Peaks
from kb.spectra.fingerprints import peaks_keys, spectrum_keys
from kb.spectra.peptides import precursor_mz

_HEADERS = [name for name in SPECTRA.names if name not in ("mz", "intensity")] + ["spectrum_key", "peaks_key"]
_SUMMARY: dict[str, type] = {
    "sha256": str,
    "n_rows": int,
    "identifiers": set,
    "n_flagged_decoys": int,
    "has_label_states": bool,
    "lacks_charges": bool,
}
_SUMMARY |= {"queries_by_run": Counter, "top_hits_by_score": Counter}


@dataclass
class Shard:
    source: Source
    path: Path
    sha256: str
    report: Report = field(default_factory=Report)
    n_rows: int = 0
    # The rest is for results only.
    queries_by_run: Counter[str] = field(default_factory=Counter)
    top_hits_by_score: Counter[str] = field(default_factory=Counter)
    identifiers: set[str] = field(default_factory=set)
    n_flagged_decoys: int = 0
    has_label_states: bool = False
    lacks_charges: bool = False
    rescorings: list["Shard"] = field(default_factory=list)


def write_shard(source: Source, path: Path, checksum: str | None) -> Shard:
    """The file's summary is written last, beside the shard, and marks it finished."""
    shard = Shard(source, path, checksum or sha256(source.path))
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid.uuid4().hex}")
    extend = _with_keys if source.format.role == "spectra" else _with_precursors
    writer = None
    try:
        for batch in source.format.read(source.path, shard.report, path.parent):
            if batch.num_rows == 0:
                continue
            extended = extend(batch, shard)
            writer = writer or _writer(source, draft, extended.schema)
            writer.write_batch(extended)
            shard.n_rows += batch.num_rows
    finally:
        if writer:
            writer.close()
    if shard.n_rows == 0:
        what = "spectrum" if source.format.role == "spectra" else "hit"
        reasons = "; ".join(f"{n:,} {reason}" for reason, n in shard.report.left_out.items())
        raise UserError(f"{source.path} holds no usable {what}{f' ({reasons})' if reasons else ''}. Leave it out.")
    draft.replace(path)
    summary = {name: getattr(shard, name) for name in _SUMMARY} | {"report": vars(shard.report)}
    draft.write_text(json.dumps(summary, default=sorted))
    draft.replace(path.with_suffix(".json"))
    return shard


def _writer(source: Source, path: Path, schema: pa.Schema) -> Any:
    """DuckDB reads the results. Parquet would spend time on each peak's place in its list."""
    if source.format.role == "spectra":
        return pa.ipc.new_file(str(path), schema)
    return pq.ParquetWriter(path, schema, compression="none", use_dictionary=False, write_statistics=["run"])


def finished_shard(source: Source, path: Path) -> Shard | None:
    try:
        summary = json.loads(path.with_suffix(".json").read_text())
        with pa.OSFile(str(path)) as file:
            (pa.ipc.open_file if source.format.role == "spectra" else pq.read_metadata)(file)
    except (OSError, ValueError):
        return None
    report = summary.pop("report")
    report = Report(**report | {"left_out": Counter(report["left_out"])})
    return Shard(source, path, report=report, **{name: kind(summary[name]) for name, kind in _SUMMARY.items()})


def top_hits(results: Shard, run: str, *columns: str) -> pa.Table:
    """The best hit of each of a run's queries, with what `linking` needs."""
    return pq.read_table(
        results.path,
        columns=["query", "charge", "calculated_mz", *SPECTRUM_REFERENCE.names, *columns],
        filters=[("run", "=", run), ("is_top", "=", True)],
        partitioning=None,
    )


def spectrum_headers(spectra: Shard) -> pa.Table:
    return pa.Table.from_batches(_batches(spectra, _HEADERS)).combine_chunks()


def spectrum_peaks(spectra: Shard, n_spectra: int = 20_000) -> Iterator[pa.RecordBatch]:
    """`index`, `mz` and `intensity`, of about so many spectra at a time."""
    waiting: list[pa.RecordBatch] = []
    for batch in _batches(spectra, ["index", "mz", "intensity"]):
        waiting.append(batch)
        if sum(map(len, waiting)) >= n_spectra:
            yield pa.concat_batches(waiting)
            waiting = []
    if waiting:
        yield pa.concat_batches(waiting)


def _batches(spectra: Shard, names: list[str]) -> Iterator[pa.RecordBatch]:
    with pa.OSFile(str(spectra.path)) as file:
        fields = list(map(pa.ipc.open_file(file).schema.get_field_index, names))
        reader = pa.ipc.open_file(file, options=pa.ipc.IpcReadOptions(included_fields=fields))
        for number in range(reader.num_record_batches):
            yield reader.get_batch(number).select(names)


def _with_keys(batch: pa.RecordBatch, shard: Shard) -> pa.RecordBatch:
    peaks = Peaks.of(batch["mz"], batch["intensity"])
    numbers = batch["scan"].fill_null(0).to_numpy()
    batch = batch.append_column("spectrum_key", pa.array(spectrum_keys(peaks, numbers)))
    return batch.append_column("peaks_key", pa.array(peaks_keys(peaks)))


def _with_precursors(batch: pa.RecordBatch, shard: Shard) -> pa.RecordBatch:
    query, rank = batch["query"].to_numpy(), batch["rank"].to_numpy()
    order = np.lexsort((rank, query))
    is_top = np.zeros(len(query), bool)
    is_top[order[np.diff(query[order], prepend=-1) != 0]] = True
    top = batch.select(["run", "scores"]).filter(is_top)
    shard.queries_by_run.update(_counts(top["run"]))
    shard.top_hits_by_score.update(_counts(top["scores"].keys))
    shard.identifiers.update(batch["proteins"].flatten().unique().to_pylist())
    shard.n_flagged_decoys += pc.sum(batch["is_decoy"], min_count=0).as_py()
    shard.has_label_states |= batch["label_state"].null_count < batch.num_rows
    batch = batch.append_column("is_top", pa.array(is_top))
    shard.lacks_charges |= pc.min(batch["charge"]).as_py() == 0
    charges = pc.max_element_wise(batch["charge"], 1)
    return batch.append_column("calculated_mz", pa.array(precursor_mz(batch["peptidoform"], charges)))


def _counts(values: pa.Array) -> dict[str, int]:
    return {each["values"]: each["counts"] for each in values.value_counts().to_pylist()}
