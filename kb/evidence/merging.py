"""`kb merge`: take other knowledge bases' datasets, as if their files had been ingested here."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.evidence.fastas import same_protein
from kb.evidence.mapping import map_peptides
from kb.evidence.precursors import store_precursors
from kb.evidence.removal import ROWS_OF_A_DATASET
from kb.names import check_name, some
from kb.store.connection import attach_to_read
from kb.store.definitions import NUMBERED
from kb.store.rows import Operation, column, next_id, scalar
from kb.store.shared import refuse_shared

log = logging.getLogger(__name__)

_ITS_ROWS = ROWS_OF_A_DATASET | {
    "explained_intensities": f"psm_id in (select psm_id from psms where {ROWS_OF_A_DATASET['psms']})",
    "operations": "operation_id in (select operation_id from temp.wanted_operations)",
}
# A dataset is what it was made from, and how that was judged.
_CONTENTS = """
select dataset, dataset_id, list(part order by part) as parts
from {0}.datasets join (
    select dataset_id, kind as part from {0}.datasets
    union select dataset_id, role || sha256 from {0}.source_files
    union select dataset_id, concat_ws(' ', score_name, psm_fdr, n_spectra, n_targets, n_decoys) from {0}.searches
) using (dataset_id)
group by all
order by dataset
"""


def merge(con: Connection, database: Path, others: Sequence[Path], new_names: Mapping[str, str]) -> list[str]:
    """Returns the names of the datasets that were added."""
    if not others:
        raise UserError("Name the knowledge bases to merge, after the one that takes them.")
    refuse_shared(con, database)
    operation = Operation(con, "merge", {"files": list(map(str, others)), "rename": dict(new_names)})
    added, unused = list[str](), set(new_names)
    with progress.step("Merging", len(others)) as advance:
        for number, path in enumerate({each.resolve(): each for each in others}.values()):
            if path.exists() and path.samefile(database):
                raise UserError(f"{path} cannot be merged into itself.")
            attach_to_read(con, path, other := f"other_{number}")
            refuse_shared(con, path, other)
            unused -= set(column(con, f"select dataset from {other}.datasets"))
            if wanted := _new_datasets(con, path, other, new_names):
                _copy(con, other, wanted)
                added += wanted.values()
            advance(1)
    if unused:
        raise UserError(f"--rename names no dataset of the other files: {some(sorted(unused))}.")
    if added:
        operation.record()
    return added


def _new_datasets(con: Connection, path: Path, other: str, new_names: Mapping[str, str]) -> dict[int, str]:
    """Their IDs there, and their names here."""
    held = {name: set(parts) for name, _, parts in con.execute(_CONTENTS.format("spectrakb")).fetchall()}
    wanted = {}
    for own_name, dataset_id, parts in con.execute(_CONTENTS.format(other)).fetchall():
        twin = next((each for each in [own_name, *held] if set(parts) <= held.get(each, set())), None)
        if twin is not None:
            log.info(
                "%s: its dataset %r is already here%s.", path.name, own_name, f", as {twin!r}" * (twin != own_name)
            )
            continue
        check_name("dataset", name := new_names.get(own_name, own_name))
        if name in held:
            is_grown = held[name] < set(parts)
            remedy = f"; or, since it holds all of ours, first remove ours: kb remove DB --dataset {name}" * is_grown
            raise UserError(f"{path} has another dataset named {name!r}. Pass --rename {own_name}=NEW_NAME{remedy}.")
        wanted[dataset_id], held[name] = name, set(parts)
    return wanted


def _copy(con: Connection, other: str, wanted: Mapping[int, str]) -> None:
    shifts = {key: next_id(con, table, key) - 1 for key, table in NUMBERED.items()}
    listed = f"({', '.join(map(str, wanted))})"
    makers = (
        f"select operation_id from {other}.{table} where dataset_id in {listed}"
        for table in ("datasets", "source_files", "searches")
    )
    con.execute(f"create or replace temp table wanted_operations as {' union '.join(makers)}")
    takes_all = scalar(con, f"select count(*) from {other}.datasets") == len(wanted)

    def rows(table: str) -> str:
        condition = _ITS_ROWS[table].replace("= $dataset", f"in {listed}")
        for name in NUMBERED.values():
            condition = condition.replace(f"from {name} ", f"from {other}.{name} ")
        return f"(from {other}.{table} where {'true' if takes_all and table != 'operations' else condition})"

    _match_proteins(con, f"from {other}.proteins semi join {rows('fasta_entries')} using (protein_id)")
    store_precursors(con, precursors := f"from {other}.precursors semi join {rows('psms')} using (precursor_id)")
    con.execute(
        "create or replace temp table new_precursor_id as select theirs.precursor_id, ours.precursor_id as new_id "
        f"from ({precursors}) as theirs join precursor_ids as ours using (peptidoform, charge)"
    )
    for table in _ITS_ROWS:
        names = column(con, f"describe {table}")
        matched = next((name for name in ("precursor_id", "protein_id") if name in names), None)
        values = [
            f"{name} + {shifts[name]}" if name in shifts else "new_id" if name == matched else name for name in names
        ]
        joined = f"join new_{matched} using ({matched}) order by {names[0]}" if matched else ""
        con.execute(f"insert into {table} select {', '.join(values)} from {rows(table)} {joined}")
    for dataset_id, name in wanted.items():
        con.execute("update datasets set dataset = ? where dataset_id = ?", [name, dataset_id + shifts["dataset_id"]])


def _match_proteins(con: Connection, theirs: str) -> None:
    """Store and map the new ones, and fill `new_protein_id`."""
    first_id = next_id(con, "proteins", "protein_id")
    con.execute(
        f"""
        insert into proteins
        select theirs.* replace (? - 1 + row_number() over (order by theirs.protein_id) as protein_id)
        from ({theirs}) as theirs anti join proteins as ours on {same_protein("theirs", "ours")}
        order by theirs.protein_id
        """,
        [first_id],
    )
    map_peptides(con, "from precursors", first_id)
    con.execute(
        "create or replace temp table new_protein_id as select theirs.protein_id, ours.protein_id as new_id "
        f"from ({theirs}) as theirs join proteins as ours on {same_protein('theirs', 'ours')}"
    )
