"""OpenSWATH's pqp, a SQLite file that holds an assay table."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

from ingest.libraries.assay_columns import Columns, Rows
from ingest.libraries.assays import groups
from ingest.libraries.entries import Group
from ingest.report import Report
from ingest.text.containers import open_sqlite

_ROWS_A_BLOCK = 50_000
# Each under its name in a text table. Older versions lack some.
_COLUMNS = {
    "precursor.id": "TransitionGroupId",
    "precursor.precursor_mz": "PrecursorMz",
    "precursor.charge": "PrecursorCharge",
    "precursor.library_rt": "NormalizedRetentionTime",
    "precursor.library_drift_time": "PrecursorIonMobility",
    "peptide.modified_sequence": "ModifiedPeptideSequence",
    "peptide.unmodified_sequence": "PeptideSequence",
    "transition.product_mz": "ProductMz",
    "transition.library_intensity": "LibraryIntensity",
    "transition.charge": "ProductCharge",
    "transition.type": "FragmentType",
    "transition.ordinal": "FragmentSeriesNumber",
    "transition.annotation": "Annotation",
    "transition.detecting": "DetectingTransition",
}
_DERIVED = {"accessions": "ProteinId", "precursor.decoy or transition.decoy": "Decoy"}
_QUERY = """
    select {}
    from transition_precursor_mapping as link
    join transition on transition.id = link.transition_id
    join precursor on precursor.id = link.precursor_id
    left join precursor_peptide_mapping as own on own.precursor_id = precursor.id
    left join peptide on peptide.id = own.peptide_id
    left join (
        select peptide_id, group_concat(protein_accession, ';') as accessions
        from peptide_protein_mapping join protein on protein.id = protein_id
        group by peptide_id
    ) as proteins on proteins.peptide_id = peptide.id
"""
_BARE = "select count(*) from precursor where id not in (select precursor_id from transition_precursor_mapping)"


def read(path: Path, report: Report) -> Iterator[Group]:
    with open_sqlite(path) as con:
        present = {
            f"{table}.{column['name'].lower()}"
            for table in ("precursor", "peptide", "transition")
            for column in con.execute(f"pragma table_info({table})")
        }
        report.account(name for name in present - set(_COLUMNS) if not name.endswith((".id", ".decoy", "group_label")))
        if n_bare := con.execute(_BARE).fetchone()[0]:
            report.left_out["a precursor with no transitions"] += n_bare
        names = {column: name for column, name in _COLUMNS.items() if column in present} | _DERIVED
        cursor = con.execute(_QUERY.format(", ".join(f"cast({column} as text)" for column in names)))
        columns = Columns(path, report, list(names.values()), "transition")
        yield from groups(columns, _rows(cursor, list(names.values())))


def _rows(cursor: sqlite3.Cursor, names: list[str]) -> Iterator[Rows]:
    first = 1
    while rows := cursor.fetchmany(_ROWS_A_BLOCK):
        cells = pa.table([pa.array(column, pa.string()) for column in zip(*rows, strict=True)], names)
        yield Rows(cells, np.arange(first, first + len(rows)))
        first += len(rows)
