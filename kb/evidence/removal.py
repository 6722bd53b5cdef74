"""`kb remove`: leave the file as it would be had a dataset never come."""

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.evidence.datasets import dataset_id_of
from kb.evidence.precursors import forget_unused_precursors
from kb.library.building import forget_unused_peaks, run_stages
from kb.library.catalogue import origin_of
from kb.library.quality import forget_unused_measurements
from kb.names import some
from kb.store.definitions import read_definitions
from kb.store.rows import Operation, column

_SEARCHES = "search_id in (select search_id from searches where dataset_id = $dataset)"
_RUNS = "run_id in (select run_id from runs where dataset_id = $dataset)"
_FILES = "file_id in (select file_id from source_files where dataset_id = $dataset)"
_OWN = "dataset_id = $dataset"

# Each table before those through which its rows are found.
_ROWS_OF_A_DATASET = {
    "built_library_runs": _SEARCHES,
    "built_library_fastas": _FILES,
    "explained_intensities": f"psm_id in (select psm_id from psms where {_SEARCHES})",
    "psms": _SEARCHES,
    "reported_peptide_proteins": _SEARCHES,
    "search_ancestors": _SEARCHES,
    "search_files": _SEARCHES,
    "search_runs": _SEARCHES,
    "peaks": f"spectrum_id in (select spectrum_id from scans where {_RUNS})",
    "scans": _RUNS,
    "fasta_entries": _FILES,
    "left_out": _FILES,
    "sample_metadata": _OWN,
    "searches": _OWN,
    "runs": _OWN,
    "source_files": _OWN,
    "datasets": _OWN,
}


def remove_dataset(con: Connection, name: str) -> list[str]:
    """Returns the libraries that held it. They are built again from the rest of what they held."""
    parameters = {"dataset": dataset_id_of(con, name)}
    operation = Operation(con, "remove", {"dataset": name})
    operation.record()
    affected = column(con, f"select distinct library from built_library_runs where {_SEARCHES} order by 1", parameters)
    for table, condition in _ROWS_OF_A_DATASET.items():
        con.execute(f"delete from {table} where {condition}", parameters)
    for library in affected:
        run_stages(con, library, operation)
    forget_unused_precursors(con)
    con.execute(
        """
        delete from proteins where protein_id not in (select protein_id from fasta_entries);
        delete from peptide_proteins where protein_id not in (select protein_id from proteins)
        """
    )
    return affected


def remove_library(con: Connection, library: str) -> None:
    """With its releases. The evidence stays."""
    origin_of(con, library)
    if dependants := column(con, "select library from library_operands where operand = ? order by 1", [library]):
        raise UserError(f"Other libraries are combined from {library!r}: {some(dependants)}. Remove them first.")
    Operation(con, "remove", {"library": library}).record()
    for table in read_definitions("schema"):
        if "library" in column(con, f"describe {table.name}"):
            con.execute(f"delete from {table.name} where library = ?", [library])
    forget_unused_measurements(con)
    forget_unused_peaks(con)
    forget_unused_precursors(con)
