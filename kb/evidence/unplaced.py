"""Give proteins to accepted peptides that their search's FASTA does not hold."""

import logging
from collections.abc import Mapping

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.evidence.mapping import place
from kb.names import counted, some
from kb.store.rows import arrow, column, registered, scalar

log = logging.getLogger(__name__)


def store_reported_proteins(con: Connection, search_names: Mapping[int, str]) -> None:
    _store_nameless_decoys(con)
    con.execute(
        """
        create or replace temp table unplaced as
        select distinct search_id, sequence, hit.is_decoy, target_accession, is_swiss_prot as is_reviewed
        from (
            select judged.search_id, sequence, is_decoy, unnest(proteins) as identifier
            from judged
            join raw_hits using (hit_id)
            anti join fasta_peptides using (sequence, is_decoy)
            where is_accepted
        ) as hit
        join identifier_labels using (search_id, identifier)
        """
    )
    if not scalar(con, "select count(*) from searched_proteins"):
        con.execute("insert into reported_peptide_proteins by name from unplaced")
        return
    if n_missing := scalar(con, "select count(distinct sequence) from unplaced where not is_decoy"):
        example = scalar(con, "select min(sequence) from unplaced where not is_decoy")
        search_ids = column(con, "select distinct search_id from unplaced where not is_decoy")
        log.warning(
            "%s: %s in no protein of the FASTA (%s is one), and will be in no library. "
            "Is it the FASTA that was searched?",
            some(sorted(search_names[each] for each in search_ids)),
            counted(n_missing, "accepted peptide is", "accepted peptides are"),
            example,
        )
    con.execute(
        """
        delete from unplaced
        where not is_decoy or target_accession not in (select target_accession from searched_proteins)
        """
    )
    if scalar(con, "select count(*) from unplaced"):
        _store_engine_decoys(con)


def _store_engine_decoys(con: Connection) -> None:
    """An engine's own decoy is as shared as the target peptide that it reversed, wherever that can be found.

    So "unique" means the same for decoys as for targets, though engines report only some of a hit's proteins.
    """
    con.execute(
        """
        create or replace temp table origins as
        select distinct sequence as decoy, unnest(decoy_origins(sequence)) as sequence
        from unplaced
        """
    )
    with registered(con, "placed", _in_targets(con, "origins")):
        con.execute(
            """
            insert into reported_peptide_proteins by name
            with confirmed as (
                select search_id, decoy, origins.sequence, is_reviewed
                from origins
                join placed using (sequence)
                join unplaced on unplaced.sequence = decoy and unplaced.target_accession = placed.target_accession
            )
            select search_id, decoy as sequence, true as is_decoy, target_accession, is_reviewed
            from confirmed join placed using (sequence)
            union by name
            from unplaced
            """
        )


def _store_nameless_decoys(con: Connection) -> None:
    """A decoy with no protein would leave a library unseen, and take the count of its errors with it.

    It takes the proteins that hold it in reverse, less the last residue, which MaxQuant's decoys borrow from the next
    peptide. Failing that, it is a protein of its own.
    """
    con.execute(
        """
        create or replace temp table nameless as
        select distinct judged.search_id, sequence as decoy, reverse(sequence[:-2]) as sequence
        from judged
        join raw_hits using (hit_id)
        anti join fasta_peptides using (sequence, is_decoy)
        where is_accepted and is_decoy and coalesce(len(proteins), 0) = 0
        """
    )
    if scalar(con, "select count(*) from nameless"):
        with registered(con, "placed", _in_targets(con, "nameless")):
            con.execute(
                "insert into reported_peptide_proteins "
                "select distinct search_id, decoy, true, coalesce(target_accession, decoy), true "
                "from nameless left join placed using (sequence)"
            )


def _in_targets(con: Connection, table: str) -> pa.Table:
    targets = arrow(
        con,
        "select target_accession, sequence from proteins semi join searched_proteins using (protein_id) "
        "where not is_decoy",
    )
    return place(arrow(con, f"select distinct sequence from {table}")["sequence"], targets)
