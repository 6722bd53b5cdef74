"""Give peptides that differ only by I and L one spelling in a library: its FASTA's, where it has one."""

import re

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.peptides.peptidoform import TAG
from kb.evidence.precursors import store_precursors
from kb.library.catalogue import with_operands
from kb.store.rows import arrow, registered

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
from (from peptide_proteins semi join observed using (sequence)) as found
join proteins using (protein_id)
semi join (from built_library_proteins where library in $sources) using (protein_id)
union all
select sequence, true from precursors semi join (
    from imported_entries semi join import_fastas using (library) where library in $sources
) using (precursor_id)
"""


def respelled(con: Connection, precursors: str, listed: str, parameters: dict[str, list[str]]) -> pa.Table:
    """The rows of a table of precursors that another spelling replaces, with `spelling` and `spelled_peptidoform`.

    The query `listed` gives the `spelling` and `is_decoy` of the FASTAs' peptides.
    """
    rows = arrow(con, _CHOSEN.format(precursors=precursors, listed=listed), parameters)
    forms = map(_with_residues, rows["peptidoform"].to_pylist(), rows["spelling"].to_pylist())
    return rows.append_column("spelled_peptidoform", pa.array(forms, pa.string()))


def respell(con: Connection, library: str, precursor_ids: str) -> None:
    """Add to `respelled_precursors`, for the precursors of a query."""
    con.execute(
        f"create or replace temp table spelled as from precursors semi join ({precursor_ids}) using (precursor_id)",
        {"library": library},
    )
    rows = respelled(con, "spelled", _IN_STORED_FASTAS, {"sources": with_operands(con, library)})
    if not rows.num_rows:
        return
    with registered(con, "replaced", rows):
        store_precursors(
            con, "select spelled_peptidoform as peptidoform, spelling as sequence, charge, precursor_mz from replaced"
        )
        con.execute(
            """
            insert into respelled_precursors
            select ?, replaced.precursor_id, new.precursor_id
            from replaced
            join precursor_ids as new on new.peptidoform = spelled_peptidoform and new.charge = replaced.charge
            """,
            [library],
        )


def _with_residues(peptidoform: str, sequence: str) -> str:
    letters = iter(sequence)
    return _TAG_OR_RESIDUE.sub(lambda found: found[0] if len(found[0]) > 1 else next(letters), peptidoform)
