"""The precursors that PSMs and libraries share."""

from collections.abc import Sequence

from duckdb import DuckDBPyConnection as Connection

from kb.evidence.mapping import map_peptides
from kb.store.rows import next_id, scalar


def store_precursors(con: Connection, query: str) -> None:
    """Store and map the new ones of a query's `peptidoform, sequence, charge, precursor_mz`.

    Leaves the IDs of all of them in the temporary table `precursor_ids`.
    """
    con.execute(
        f"""
        create or replace temp table wanted as
        select peptidoform, charge, any_value(sequence) as sequence, min(precursor_mz) as precursor_mz
        from ({query})
        group by peptidoform, charge;
        create or replace temp table relatives as
        select precursor_id, peptidoform, sequence, charge from precursors semi join wanted using (sequence)
        """
    )
    con.execute(
        """
        create or replace temp table unseen as
        select ? - 1 + row_number() over (order by peptidoform, charge) as precursor_id, wanted.*
        from wanted anti join relatives using (peptidoform, charge)
        """,
        [next_id(con, "precursors", "precursor_id")],
    )
    con.execute(
        """
        insert into precursors by name
        select *, if(peptidoform = sequence, '', sorted_modifications(peptidoform)) as modifications
        from unseen
        order by precursor_id;
        create or replace temp table precursor_ids as
        select precursor_id, peptidoform, charge from relatives
        union all
        select precursor_id, peptidoform, charge from unseen
        """
    )
    map_peptides(con, "from unseen anti join relatives using (sequence)")


def forget_unused_precursors(con: Connection, suspects: Sequence[int] | None = None) -> None:
    """Of all the precursors, or of a few."""
    suspected = "true" if suspects is None else f"precursor_id in ({', '.join(map(str, suspects))})"
    con.execute(
        f"""
        create or replace temp table unused as
        select precursor_id, sequence from precursors
        where {suspected} and precursor_id not in (
            from (
                select precursor_id from psms
                union all select precursor_id from imported_entries
                union all select spelled_precursor_id from respelled_precursors
            )
            where {suspected}
        )
        """
    )
    if scalar(con, "select count(*) from unused"):
        con.execute(
            """
            delete from precursors where precursor_id in (select precursor_id from unused);
            delete from peptide_proteins
            where sequence in (
                select sequence from unused except select sequence from precursors semi join unused using (sequence)
            )
            """
        )
