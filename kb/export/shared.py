"""`kb export DB shared.duckdb`: one library as a knowledge base of its own, with the evidence behind its entries."""

from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.export.choice import announced_release
from kb.export.paths import pairs_without_folders, without_folders
from kb.export.target import check_target, written_whole
from kb.library.catalogue import with_operands
from kb.library.releases import HISTORIES
from kb.store import connection
from kb.store.rows import batches, column, held, insert_arrow, scalar
from kb.store.shared import SHARED

_OURS = "library = $library"
_SOURCES = "library in $sources"
_RENAMED = "select distinct * replace ($library as library) from"
_NAMED = "accession in (select unnest(proteins) from shared.built_entries)"
_LAST = "(library, release) in (select (library, release) from shared.releases)"
# Each table's rows, which may depend on those above it. An operand's rows become the library's own.
_ROWS = {
    "libraries": f"select $library as library, '{SHARED}' as origin",
    "settings": f"from settings where {_OURS}",
    "releases": f"from releases where {_OURS} order by release desc limit 1",
    "release_funnels": f"from release_funnels where {_LAST}",
    "built_entries": f"from built_entries where {_OURS}",
    "entry_times": f"from entry_times where {_OURS}",
    "built_picked_proteins": f"from built_picked_proteins where {_OURS} and is_accepted",
    "entry_peaks": "from entry_peaks semi join (from shared.built_entries where has_own_peaks) using (peaks_key)",
    "peaks": "from peaks semi join (from shared.built_entries where not has_own_peaks) using (spectrum_id)",
    "entry_spectra": f"""
        select own.* replace ($library as library, entry.precursor_id as precursor_id, null as set_aside_psm_ids)
        from entry_spectra as own join shared.built_entries as entry using (psm_id, peaks_key, n_replicates)
        where own.{_SOURCES}
        qualify row_number() over (partition by entry.precursor_id order by own.library) = 1
    """,
    "imported_entries": f"""
        select own.* replace ($library as library, entry.precursor_id as precursor_id)
        from imported_entries as own join shared.built_entries as entry using (peaks_key)
        where own.{_SOURCES} and stated_ions is not null
        qualify row_number() over (partition by entry.precursor_id order by stated_ions) = 1
    """,
    "library_files": f"{_RENAMED} library_files where {_SOURCES}",
    "imported_proteins": f"{_RENAMED} imported_proteins where {_SOURCES} and {_NAMED}",
    "psms": """
        from psms
        where psm_id in (select unnest(coalesce(used_psm_ids, [psm_id])) from shared.entry_spectra)
        order by psm_id
    """,
    "respelled_precursors": """
        select distinct $library as library, psms.precursor_id, spelled_precursor_id
        from shared.psms
        join (
            select precursor_id as spelled_precursor_id, unnest(coalesce(used_psm_ids, [psm_id])) as psm_id
            from shared.entry_spectra
        ) using (psm_id)
        where psms.precursor_id <> spelled_precursor_id
            and psms.precursor_id not in (select precursor_id from shared.built_entries)
        qualify spelled_precursor_id = min(spelled_precursor_id) over (partition by psms.precursor_id)
    """,
    "precursors": """
        from precursors
        where precursor_id in (select precursor_id from shared.built_entries union select precursor_id from shared.psms)
    """,
    "scans": "from scans semi join shared.psms using (spectrum_id) order by spectrum_id",
    "runs": "from runs semi join shared.scans using (run_id)",
    "searches": "from searches semi join shared.psms using (search_id)",
    "search_runs": "from search_runs semi join shared.searches using (search_id) semi join shared.runs using (run_id)",
    "search_files": "from search_files semi join shared.searches using (search_id)",
    "datasets": "from datasets semi join shared.searches using (dataset_id)",
    "sample_metadata": """
        from sample_metadata where (dataset_id, lower(run)) in (select (dataset_id, lower(run)) from shared.runs)
    """,
    "source_files": """
        from source_files
        where file_id in (
            select file_id from shared.search_files union select file_id from shared.runs
            union select file_id from shared.sample_metadata
        )
    """,
    "left_out": "from left_out semi join shared.source_files using (file_id)",
    # A command's settings name files and folders, those of other datasets too.
    "operations": """
        select * replace (map() as settings) from operations
        where operation_id in (
            select operation_id from shared.releases union select operation_id from shared.datasets
            union select operation_id from shared.searches union select operation_id from shared.source_files
        )
    """,
    "built_library_proteins": f"from built_library_proteins where {_OURS} and {_NAMED}",
    "proteins": f"""
        from proteins
        where protein_id in (select protein_id from shared.built_library_proteins)
            or ({_NAMED} and (select origin from libraries where {_OURS}) <> 'built')
    """,
    "peptide_proteins": """
        from peptide_proteins semi join shared.precursors using (sequence) semi join shared.proteins using (protein_id)
    """,
}
# The columns that hold text of the owner's, or of an engine's on the owner's machine.
_FREE_TEXT = {
    "releases": ("inputs", "settings", "warnings"),
    "library_files": ("path", "decisions", "left_out"),
    "scans": ("native_id",),
    "searches": ("search", "parameters"),
    "datasets": ("metadata",),
    "sample_metadata": ("value",),
    "source_files": ("path", "decisions"),
}


def export_shared(con: Connection, database: Path, path: Path, library: str) -> dict[str, object]:
    check_target(path, database)
    _check_replaceable(path)
    release = announced_release(con, library)
    if not release["n_precursors"]:
        raise UserError(f"The library {library!r} has no entries to export. `kb build` shows where they were lost.")
    given = {"library": library, "sources": with_operands(con, library)}
    with (
        written_whole(path, database) as draft,
        connection.attached_new(con, draft, "shared"),
        progress.step("Exporting", len(_ROWS)) as advance,
    ):
        for table, query in _ROWS.items():
            _copy(con, table, query, {name: value for name, value in given.items() if f"${name}" in query})
            advance(1)
        for table, (keys, source) in HISTORIES.items():
            con.execute(
                f"insert into shared.{table} by name "
                f"select $library as library, $release as first_release, {', '.join(keys)} {source}",
                {"library": library, "release": release["release"]},
            )
    return {"path": str(path), "library": library, "release": release["release"], "n_entries": release["n_precursors"]}


def _check_replaceable(path: Path) -> None:
    """Any other export can be made again, but a knowledge base may be years of work."""
    if not path.exists():
        return
    try:
        with connection.open_read_only(path, may_upgrade=False) as other:
            is_untouched = column(other, "select origin from libraries") == [SHARED] and not scalar(
                other, "select count(*) from operations where command in ('search', 'annotate')"
            )
    except UserError:
        is_untouched = False
    if not is_untouched or path.with_name(f"{path.name}.wal").exists():
        raise UserError(f"{path} exists, and is not just an earlier shared library. Name a new file, or delete it.")


def _copy(con: Connection, table: str, query: str, parameters: dict[str, Any]) -> None:
    if table not in _FREE_TEXT:
        con.execute(f"insert into shared.{table} by name {query}", parameters)
        return
    texts = ", ".join(f"{name}::varchar" for name in _FREE_TEXT[table])
    has_separator = rf"regexp_matches(concat({texts}), '[/\\]')"
    with held(con, "copied", query, parameters):
        con.execute(f"insert into shared.{table} from copied where not {has_separator}")
        for batch in list(batches(con, f"from copied where {has_separator}")):
            rows = [row | {name: _cleaned(name, row[name]) for name in _FREE_TEXT[table]} for row in batch.to_pylist()]
            insert_arrow(con, f"shared.{table}", pa.Table.from_pylist(rows, batch.schema))


def _cleaned(name: str, value: Any) -> Any:
    if isinstance(value, dict):  # One of a release's inputs.
        return value | {"path": _cleaned("path", value["path"])}
    if isinstance(value, list):
        if value and isinstance(value[0], tuple):
            return pairs_without_folders(dict(value))
        return [_cleaned(name, each) for each in value]
    if name == "path":
        return value.replace("\\", "/").rpartition("/")[2]
    return value and without_folders(value)
