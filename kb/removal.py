"""`kb remove`: leave the file as it would be had a dataset or a library never come."""

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb.evidence.datasets import dataset_id_of
from kb.evidence.precursors import forget_unused_precursors
from kb.evidence.removal import ITS_FILES, ITS_SEARCHES, delete_dataset, forget_unused_proteins
from kb.library.building import forget_unused_peaks, run_stages
from kb.library.catalogue import origin_of
from kb.library.quality import forget_unused_measurements
from kb.names import some
from kb.store.definitions import read_definitions
from kb.store.rows import Operation, column

_BUILT_FROM_A_DATASET = {
    "built_library_runs": ITS_SEARCHES,
    "built_library_fastas": ITS_FILES,
    "explained_intensities": f"psm_id in (select psm_id from psms where {ITS_SEARCHES})",
}


def remove_dataset(con: Connection, name: str) -> list[str]:
    """Returns the libraries that held it. They are built again from the rest of what they held."""
    parameters = {"dataset": dataset_id_of(con, name)}
    operation = Operation(con, "remove", {"dataset": name})
    operation.record()
    query = f"select distinct library from built_library_runs where {ITS_SEARCHES} order by 1"
    affected = column(con, query, parameters)
    for table, condition in _BUILT_FROM_A_DATASET.items():
        con.execute(f"delete from {table} where {condition}", parameters)
    delete_dataset(con, parameters["dataset"])
    for library in affected:
        run_stages(con, library, operation)
    forget_unused_precursors(con)
    forget_unused_proteins(con)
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
