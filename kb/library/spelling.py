"""Give peptides that differ only by I and L one spelling in a library: its FASTA's, where it has one."""

import re

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.peptides.peptidoform import TAG
from kb.evidence.precursors import store_precursors
from kb.library.catalogue import with_operands
from kb.store.rows import arrow, column, registered, scalar

_TAG_OR_RESIDUE = re.compile(rf"{TAG}|[A-Z]")

# A FASTA's spelling before any other, a target's before a decoy's, and then one that was observed.
_CHOSEN = """
with observed as (select distinct sequence from {precursors} where contains(sequence, 'I') or contains(sequence, 'L')),
offers as (
    select spelling, is_decoy::integer as standing from ({listed}) where not contains(spelling, 'J')
    union all
    select sequence, 2 from observed
),
chosen as (
    select replace(spelling, 'I', 'L') as peptide, arg_min(spelling, (standing, sequence is null, spelling)) as spelling
    from offers left join observed on sequence = spelling
    group by peptide
)
select own.*, spelling
from {precursors} as own join chosen on peptide = replace(sequence, 'I', 'L')
where spelling <> sequence
"""
_IN_STORED_FASTAS = """
select substring(proteins.sequence, start, length(found.sequence)) as spelling, is_decoy
from (from own_occurrences semi join observed using (sequence)) as found
join proteins using (protein_id)
semi join (from built_library_proteins where library in $sources) using (protein_id)
union all
select sequence, true from precursors semi join (
    from imported_entries semi join import_fastas using (library) where library in $sources
) using (precursor_id)
"""
_OCCURRENCES = "from peptide_proteins semi join {} using (sequence)"


def respelled(con: Connection, precursors: str, listed: str, parameters: dict[str, list[str]]) -> pa.Table:
    """The rows of a table of precursors that another spelling replaces, with `spelling` and `spelled_peptidoform`.

    The query `listed` gives the `spelling` and `is_decoy` of the FASTAs' peptides.
    """
    rows = arrow(con, _CHOSEN.format(precursors=precursors, listed=listed), parameters)
    forms = map(_with_residues, rows["peptidoform"].to_pylist(), rows["spelling"].to_pylist())
    return rows.append_column("spelled_peptidoform", pa.array(forms, pa.string()))


def respell(con: Connection, library: str, precursor_ids: str, is_due: str = "true") -> list[int]:
    """Bring `respelled_precursors` up to date for a query's precursors. Returns the spellings that have gone.

    Only those are spelled anew of which `is_due` holds. Leaves the query's precursors and their spellings in
    `own_precursors`, and the `peptide_proteins` of those that are due in `own_occurrences`.
    """
    given = {"library": library}
    own = f"precursor_id in ({precursor_ids})"
    spellings = "select spelled_precursor_id from respelled_precursors where library = $library"
    con.execute(
        f"create or replace temp table own_precursors as select *, {own} as is_observed from precursors "
        f"where precursor_id in ({precursor_ids} union all {spellings})",
        given,
    )
    con.execute(f"create or replace temp table due as from own_precursors where {is_due}")
    con.execute(f"create or replace temp table own_occurrences as {_OCCURRENCES.format('due')}")
    observed = "(select * exclude (is_observed) from due where is_observed)"
    rows = respelled(con, observed, _IN_STORED_FASTAS, {"sources": with_operands(con, library)})
    con.execute("alter table own_precursors drop is_observed")
    before = set(column(con, spellings, given))
    spared = "select precursor_id from own_precursors anti join due using (precursor_id)"
    con.execute(f"delete from respelled_precursors where library = $library and precursor_id not in ({spared})", given)
    with registered(con, "replaced", rows):
        _store_spellings(con)
        con.execute(
            """
            insert into respelled_precursors
            select $library, replaced.precursor_id, new.precursor_id
            from own_precursors as new
            join replaced on new.peptidoform = spelled_peptidoform and new.charge = replaced.charge
            """,
            given,
        )
    return sorted(before - set(column(con, spellings, given)))


def _store_spellings(con: Connection) -> None:
    con.execute(
        """
        create or replace temp table unspelled as
        from (select spelled_peptidoform as peptidoform, spelling as sequence, charge, precursor_mz from replaced)
        anti join own_precursors using (peptidoform, charge)
        """
    )
    if scalar(con, "select count(*) from unspelled"):
        store_precursors(con, "from unspelled")
        new = "(from unspelled anti join own_precursors using (sequence))"
        con.execute(f"insert into own_occurrences {_OCCURRENCES.format(new)}")
        ids = "select precursor_id from precursor_ids semi join unspelled using (peptidoform, charge)"
        con.execute(f"insert into own_precursors from precursors where precursor_id in ({ids})")


def _with_residues(peptidoform: str, sequence: str) -> str:
    letters = iter(sequence)
    return _TAG_OR_RESIDUE.sub(lambda found: found[0] if len(found[0]) > 1 else next(letters), peptidoform)
