"""`kb export`: write a library in the format that a file's suffix names."""

import gzip
import logging
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.export import mgf, sptxt
from kb.export.target import written_whole
from kb.library.catalogue import latest_release
from kb.library.decoy_entries import entry_condition, read_targets, with_decoys
from kb.status import is_stale
from kb.store.rows import batches, column, scalar

log = logging.getLogger(__name__)

TEXT_WRITERS = {".mgf": mgf.text, ".sptxt": sptxt.text}

_ENTRIES = """
from (from library_entries {chosen})
left join (from entry_neighbours where library = $library) using (library, precursor_id)
order by sequence, peptidoform, charge
"""


def export(
    con: Connection, database: Path, path: Path, library: str, decoys: bool, decoy_method: str
) -> dict[str, object]:
    is_gzipped = path.suffix.lower() == ".gz"
    suffix = (path.with_suffix("") if is_gzipped else path).suffix.lower()
    if suffix not in TEXT_WRITERS:
        raise UserError(
            f"The suffix of {path} names no library format. Use {', '.join(TEXT_WRITERS)}, with or without .gz."
        )
    release = latest_release(con, library)
    chosen = f"where library = $library and {entry_condition(con, library) if decoys else 'not is_decoy'}"
    parameters = {"library": library}
    n_entries = scalar(con, f"select count(*) from built_entries {chosen}", parameters)
    if n_entries == 0:
        raise UserError(f"The library {library!r} has no entries to export. `kb build` shows where they were lost.")
    for warning in release["warnings"]:
        log.warning(warning)
    if is_stale(con, library):
        log.warning("The library %r lacks evidence added since its last build. `kb build` brings it in.", library)
    if suffix == ".sptxt":
        query = f"select peptidoform from entry_details {chosen} and peptidoform <> sequence"
        definitions = sptxt.user_modifications(column(con, query, parameters))
    n_written = 0
    with written_whole(path, database) as draft, progress.step("Exporting", n_entries * (1 + decoys)) as advance:

        def entries() -> Iterator[pa.RecordBatch]:
            nonlocal n_written
            targets = read_targets(con, library) if decoys else None
            stream = batches(con, _ENTRIES.format(chosen=chosen), parameters, size=5_000)
            for batch in with_decoys(stream, targets, decoy_method) if targets else stream:
                yield batch
                n_written += batch.num_rows
                advance(batch.num_rows)

        with draft.open("wb") as raw, gzip.GzipFile("", "wb", 4, raw, mtime=0) if is_gzipped else raw as file:
            for piece in TEXT_WRITERS[suffix](entries(), release):
                file.write(piece.encode())
        if suffix == ".sptxt" and definitions:
            beside = path.with_name(f"{path.name}.usermods")
            with written_whole(beside, database) as side_draft:
                side_draft.write_text(definitions, encoding="utf-8")
            log.warning(
                "SpectraST lacks some of these modifications, and skips their entries unless run with -M%s",
                beside,
            )
    return {"path": str(path), "library": library, "release": release["release"], "n_entries": n_written}
