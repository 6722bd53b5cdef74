"""Add a library search to a dataset, as PeptideAtlas did. It goes through the ordinary ingest."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.formats import Format
from ingest.report import Report
from ingest.schemas import PSMS
from kb import __version__
from kb.evidence.addition import add_dataset
from kb.evidence.request import Description, Inputs, Judging, Request
from kb.evidence.sources import Source
from kb.library.catalogue import with_operands
from kb.store.connection import scratch_folder
from kb.store.rows import arrow, column, records

FORMAT = Format("library search", "results", __name__, (), is_proved=True)

_HITS = """
select
    path as run, (dense_rank() over (order by query) - 1)::integer as query, native_id, null as title, scan,
    spectrum_index as index, if(component = 1, observed_mz, precursor_mz) as observed_mz,
    rt_seconds, null as ion_mobility, null as ion_mobility_unit, null as faims_cv,
    nullif(component, 1) as component, null as label_state, charge, rank, peptidoform, sequence, proteins, is_decoy,
    map {'library_score': score::double, 'cosine': cosine, 'msrobin': msrobin} as scores,
    null as site_probability
from library_search_results as hit
join (select library_search_id, query_run, path from query_runs) using (library_search_id, query_run)
where library_search_id = ? and not is_entrapment
order by hit.query, rank
"""


def add_as_evidence(con: Connection, search_id: int, dataset: str, fasta: Sequence[Path], database: Path) -> None:
    (search,) = records(con, "from library_searches where library_search_id = ?", [search_id])
    hits = arrow(con, _HITS, [search_id]).cast(PSMS)
    if hits.num_rows == 0:
        raise UserError("The search found no hit to add to the dataset.")
    library = search["searched_library"]
    path = scratch_folder(database) / f"library search {search_id}"
    pq.write_table(hits.replace_schema_metadata({"library": library, "digest": search["digest"]}), path)
    spectra = [Path(each) for each in hits["run"].unique().to_pylist()]
    request = Request(Description(dataset), Inputs(spectra, fasta), Judging(search["psm_fdr"], "library_score:higher"))
    sources = with_operands(con, library)
    ancestors = sources + column(
        con,
        "select searched_library from search_ancestors join built_library_runs using (search_id) where library in ?",
        [sources],
    )
    for added in add_dataset(con, request, database, Source(path, FORMAT)):
        con.execute("insert into search_ancestors select ?, unnest(?)", [added, sorted(set(ancestors))])
    con.execute("update source_files set path = ? where path = ?", [path.name, str(path)])


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    hits = pq.read_table(path)
    report.engine, report.engine_version = "SpectraKB", __version__
    report.parameters = {key.decode(): value.decode() for key, value in hits.schema.metadata.items()}
    yield from hits.replace_schema_metadata().cast(PSMS).combine_chunks().to_batches()
