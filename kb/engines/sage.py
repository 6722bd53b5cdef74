"""A search with Sage, whose hits are written as its own table.

Its index must fit in memory, so the queries of all the runs are taken in parts, by mass.
"""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq
from pyarrow import csv

from kb import progress, resources
from kb.engines.digestion import Digest
from kb.engines.job import STAND_IN, Job
from kb.engines.queries import Run
from kb.engines.sage_scoring import best_hits
from kb.engines.settings import HITS_KEPT
from kb.export.target import written_whole
from kb.export.text import one_line
from kb.spectra.tolerance import Tolerance

# The rest is for the spectra, the hits and Python itself.
INDEX_SHARE, RESERVED_BYTES = 0.7, 500_000_000
_RUN_SHIFT = 32  # A query's number holds its run's and its row there.


def search(job: Job, runs: Sequence[Run]) -> Iterator[tuple[Run, Path]]:
    digest = Digest(job.proteome, job.settings)
    masses = np.concatenate([rows["mass"].to_numpy() for run in runs for rows in run.queries()])
    parts = digest.parts(masses, int((resources.current().memory_for(0) - RESERVED_BYTES) * INDEX_SHARE))
    paths = []
    with progress.step("Scoring", len(masses)) as advance:
        for low, high in parts:
            if n_queries := int(np.sum((masses >= low) & (masses < high))):
                paths.append(job.folder / f"hits-{low:g}-{high:g}.parquet")
                if not paths[-1].exists():
                    hits = best_hits(digest, partial(_in_span, runs, low, high), job.settings)
                    with written_whole(paths[-1], job.fasta) as draft:
                        pq.write_table(hits.sort_by("query"), draft, row_group_size=50_000)
                advance(n_queries)
    for number, run in enumerate(runs):
        own = [("query", ">=", number << _RUN_SHIFT), ("query", "<", number + 1 << _RUN_SHIFT)]
        yield run, _write(job, run, pa.concat_tables(pq.read_table(path, filters=own) for path in paths))


def _in_span(runs: Sequence[Run], low: float, high: float) -> Iterator[pa.Table]:
    for number, run in enumerate(runs):
        first = number << _RUN_SHIFT
        for rows in run.queries():
            numbered = rows.append_column("query", pa.array(first + np.arange(rows.num_rows)))
            yield numbered.filter((pc.field("mass") >= low) & (pc.field("mass") < high))
            first += rows.num_rows


def _write(job: Job, run: Run, hits: pa.Table) -> Path:
    queries = pa.concat_tables(rows.select(["index", "native_id", "charge", "mass"]) for rows in run.queries())
    for name, values in zip(queries.column_names, queries.take(hits["query"].to_numpy() % 2**_RUN_SHIFT), strict=True):
        hits = hits.append_column(name, values)
    hits = hits.sort_by([("index", "ascending"), ("hyperscore", "descending"), ("peptide", "ascending")])
    spectra = hits["index"].to_numpy()
    ranks = np.arange(len(spectra)) - np.searchsorted(spectra, spectra) + 1
    hits = hits.append_column("rank", pa.array(ranks)).filter(ranks <= HITS_KEPT)
    rows = hits["proteins"].combine_chunks()
    names = pa.ListArray.from_arrays(rows.offsets, job.proteome.identifiers.take(rows.values))
    columns = {
        "peptide": hits["peptide"],
        "proteins": pc.binary_join(names, ";"),
        "filename": pa.repeat(f"{STAND_IN}.mgf", hits.num_rows),
        "scannr": pa.array(map(one_line, hits["native_id"].to_pylist()), pa.string()),
        "label": 1 - 2 * job.are_decoys(hits["proteins"]),
        "expmass": pc.round(hits["mass"], 5),
    }
    kept = hits.drop_columns(["query", "sequence", "index", "native_id", "mass", "peptide", "proteins"])
    table = pa.table(columns | {name: pc.round(kept[name], 5) for name in kept.column_names})
    (folder := job.folder / "result").mkdir(exist_ok=True)
    csv.write_csv(table, folder / f"{STAND_IN}.sage.tsv", csv.WriteOptions(delimiter="\t"))
    described = {k: str(value) if isinstance(value, Tolerance) else value for k, value in asdict(job.settings).items()}
    described |= {"version": f"sagepy {version('sagepy-connector')}"}
    described["fragment_tolerance"] = str(job.settings.fragments_within(run.unstated.is_coarse))
    (folder / "results.json").write_text(json.dumps(described, indent=1))
    return folder / f"{STAND_IN}.sage.tsv"
