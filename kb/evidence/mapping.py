"""Keep `peptide_proteins` complete: every stored peptide against every stored protein."""

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from kb.evidence.occurrences import Sequences, occurrences
from kb.spectra.arrays import Column, frozen, string_bytes, whole
from kb.store.rows import arrow, registered

PEPTIDES_A_PASS = 1_000_000
PROTEIN_IDS_A_PASS = 200_000
_TERMINUS = ord("-")


def map_peptides(con: Connection, peptides: str, first_protein_id: int = 1) -> None:
    """Store the occurrences of a query's distinct `sequence`s in the proteins from an ID on."""
    con.execute(f"create or replace temp table unmapped as select distinct sequence from ({peptides})")
    n_peptides, last_protein_id = con.execute(
        "select (select count(*) from unmapped), coalesce(max(protein_id), 0) from proteins"
    ).fetchall()[0]
    if n_peptides == 0:
        return
    for low in range(first_protein_id, last_protein_id + 1, PROTEIN_IDS_A_PASS):
        proteins = arrow(
            con,
            "select protein_id, accession, sequence from proteins where protein_id >= ? and protein_id < ?",
            [low, low + PROTEIN_IDS_A_PASS],
        )
        for skipped in range(0, n_peptides, PEPTIDES_A_PASS):
            batch = arrow(con, "from unmapped order by rowid limit ? offset ?", [PEPTIDES_A_PASS, skipped])
            with registered(con, "placed", place(batch["sequence"], proteins)):
                con.execute(
                    """
                    insert into peptide_proteins by name
                    select * replace (chr(previous_residue) as previous_residue, chr(next_residue) as next_residue)
                    from placed
                    """
                )


def place(sequences: Column, proteins: pa.Table) -> pa.Table:
    """One row per occurrence: the peptide, its protein's other columns, its start, its neighbours' code points."""
    peptides = Sequences.of(sequences)
    peptide, protein, start = occurrences(peptides, Sequences.of(proteins["sequence"])).T
    offsets, letters = string_bytes(proteins["sequence"])
    first = offsets[protein] + start
    after = first + np.diff(peptides.offsets)[peptide]
    following = np.where(after < offsets[protein + 1], letters[np.minimum(after, len(letters) - 1)], _TERMINUS)
    return (
        proteins.drop_columns("sequence")
        .take(frozen(protein, np.int64))
        .append_column("sequence", whole(sequences).take(frozen(peptide, np.int64)))
        .append_column("start", pa.array(start + 1))
        .append_column("previous_residue", pa.array(np.where(start > 0, letters[first - 1], _TERMINUS), pa.int32()))
        .append_column("next_residue", pa.array(following, pa.int32()))
    )
