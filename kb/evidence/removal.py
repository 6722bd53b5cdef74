"""Delete a dataset's evidence."""

from duckdb import DuckDBPyConnection as Connection

ITS_SEARCHES = "search_id in (select search_id from searches where dataset_id = $dataset)"
_RUNS = "run_id in (select run_id from runs where dataset_id = $dataset)"
ITS_FILES = "file_id in (select file_id from source_files where dataset_id = $dataset)"
_OWN = "dataset_id = $dataset"

# Each table before those through which its rows are found.
ROWS_OF_A_DATASET = {
    "psms": ITS_SEARCHES,
    "reported_peptide_proteins": ITS_SEARCHES,
    "search_ancestors": ITS_SEARCHES,
    "search_files": ITS_SEARCHES,
    "search_runs": ITS_SEARCHES,
    "peaks": f"spectrum_id in (select spectrum_id from scans where {_RUNS})",
    "scans": _RUNS,
    "fasta_entries": ITS_FILES,
    "left_out": ITS_FILES,
    "sample_metadata": _OWN,
    "searches": _OWN,
    "runs": _OWN,
    "source_files": _OWN,
    "datasets": _OWN,
}


def delete_dataset(con: Connection, dataset_id: int) -> None:
    for table, condition in ROWS_OF_A_DATASET.items():
        con.execute(f"delete from {table} where {condition}", {"dataset": dataset_id})


def forget_unused_proteins(con: Connection) -> None:
    con.execute(
        """
        delete from proteins where protein_id not in (select protein_id from fasta_entries);
        delete from peptide_proteins where protein_id not in (select protein_id from proteins)
        """
    )
