"""Store a view's rows for one library in its table `built_NAME`."""

from duckdb import DuckDBPyConnection as Connection

from kb.library.growth import IS_TOUCHED
from kb.store.rows import column, held, scalar

# The stages that `growth` spares, and the relation from which each takes its precursors.
BY_PEPTIDE = {"precursor_scores": "library_psms", "precursor_proteins": "built_precursor_scores"}


def materialise(con: Connection, view: str, library: str) -> None:
    con.execute(f"delete from built_{view} where library = ?", [library])
    _insert(con, view, library)


def update(con: Connection, view: str, library: str) -> None:
    """`materialise` for the precursors of `touched_peptides`."""
    is_touched = f"precursor_id in (select precursor_id from precursors where {IS_TOUCHED})"
    con.execute(f"delete from built_{view} where library = ? and {is_touched}", [library])
    with held(con, BY_PEPTIDE[view], f"from {BY_PEPTIDE[view]} where {is_touched}"):
        _insert(con, view, library)


def _insert(con: Connection, view: str, library: str) -> None:
    con.execute(f"insert into built_{view} select {built_columns(con, view)} from {view} where library = ?", [library])


def renew(con: Connection, view: str, library: str) -> bool:
    """`materialise`, which also tells whether the rows changed."""
    summary = f"select (count(*), bit_xor(hash(stored))) from built_{view} as stored where library = ?"
    before = scalar(con, summary, [library])
    materialise(con, view, library)
    return bool(scalar(con, summary, [library]) != before)


def built_columns(con: Connection, view: str) -> str:
    return ", ".join(column(con, f"describe built_{view}"))
