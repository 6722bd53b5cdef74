"""What an update must look at: the runs that are new to a library, and the peptides that they show.

A precursor's spelling, score and proteins follow from the PSMs of its own peptide, with I = L. So where a library has
only gained runs, those stages are computed for the peptides of the new runs alone.
"""

from duckdb import DuckDBPyConnection as Connection

from kb.store.rows import scalar

_PEPTIDES = """
create or replace temp table touched_peptides as
select distinct replace(sequence, 'I', 'L') as peptide
from precursors
semi join (from psms where is_accepted and search_id in (select search_id from new_runs)) using (precursor_id)
"""
IS_TOUCHED = "replace(sequence, 'I', 'L') in (select peptide from touched_peptides)"


def note_runs(con: Connection, library: str) -> None:
    """Before `built_library_runs` is renewed."""
    con.execute("create or replace temp table old_runs as from built_library_runs where library = ?", [library])


def find_growth(con: Connection, library: str) -> bool:
    """Whether the library had runs, and has lost none. If so, fills `new_runs` and `touched_peptides`."""
    n_kept = scalar(
        con, "select count(*) from old_runs semi join built_library_runs using (library, search_id, run_id)"
    )
    if not n_kept or n_kept < scalar(con, "select count(*) from old_runs"):
        return False
    query = "create or replace temp table new_runs as from built_library_runs where library = ? except from old_runs"
    con.execute(query, [library])
    con.execute(_PEPTIDES)
    return True
