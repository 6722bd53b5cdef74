"""`kb merge`: take other knowledge bases' datasets, as if their files had been ingested here."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.evidence.fastas import same_protein
from kb.evidence.mapping import map_peptides
from kb.evidence.precursors import store_precursors
from kb.evidence.removal import ROWS_OF_A_DATASET
from kb.names import check_name, some
from kb.store.connection import CATALOG, attach_to_read
from kb.store.definitions import NUMBERED
from kb.store.rows import Operation, column, next_id
from kb.store.shared import refuse_shared

log = logging.getLogger(__name__)

_ITS_ROWS = ROWS_OF_A_DATASET | {
    "explained_intensities": f"psm_id in (select psm_id from psms where {ROWS_OF_A_DATASET['psms']})",
    "operations": " or ".join(
        f"operation_id in (select operation_id from {table} where dataset_id = $dataset)"
        for table in ("datasets", "source_files", "searches")
    ),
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


@dataclass(frozen=True)
class _Other:
    catalog: str
    wanted: Mapping[int, str]  # Its datasets' IDs there, and their names here.
    gives_all: bool

    def rows(self, table: str) -> str:
        condition = _ITS_ROWS[table].replace("= $dataset", f"in ({', '.join(map(str, self.wanted))})")
        for name in NUMBERED.values():
            condition = condition.replace(f"from {name} ", f"from {self.catalog}.{name} ")
        return (
            f"(from {self.catalog}.{table} where {'true' if self.gives_all and table != 'operations' else condition})"
        )

    @property
    def precursors(self) -> str:
        return f"from {self.catalog}.precursors semi join {self.rows('psms')} using (precursor_id)"


def merge(con: Connection, database: Path, paths: Sequence[Path], new_names: Mapping[str, str]) -> list[str]:
    """Returns the names of the datasets that were added."""
    if not paths:
        raise UserError("Name the knowledge bases to merge, after the one that takes them.")
    refuse_shared(con, database)
    operation = Operation(con, "merge", {"files": list(map(str, paths)), "rename": dict(new_names)})
    held = {name: set(parts) for name, _, parts in con.execute(_CONTENTS.format(CATALOG)).fetchall()}
    others, unused = list[_Other](), set(new_names)
    for number, path in enumerate({each.resolve(): each for each in paths}.values()):
        if path.exists() and path.samefile(database):
            raise UserError(f"{path} cannot be merged into itself.")
        attach_to_read(con, path, catalog := f"other_{number}")
        refuse_shared(con, path, catalog)
        unused -= set(names := column(con, f"select dataset from {catalog}.datasets"))
        if wanted := _new_datasets(con, path, catalog, held, new_names):
            others.append(_Other(catalog, wanted, len(wanted) == len(names)))
    if unused:
        raise UserError(f"--rename names no dataset of the other files: {some(sorted(unused))}.")
    if others:
        _copy(con, others)
        operation.record()
    return [name for other in others for name in other.wanted.values()]


def _new_datasets(
    con: Connection, path: Path, catalog: str, held: dict[str, set[str]], new_names: Mapping[str, str]
) -> dict[int, str]:
    """They are added to `held`."""
    wanted = {}
    for own_name, dataset_id, parts in con.execute(_CONTENTS.format(catalog)).fetchall():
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


def _copy(con: Connection, others: Sequence[_Other]) -> None:
    """Each table takes all the files' rows in one statement, which DuckDB shares among its threads."""
    shifts, last_ids = [], {key: next_id(con, table, key) - 1 for key, table in NUMBERED.items()}
    with progress.step("Matching proteins and precursors"):
        con.execute("create temp table new_protein_id (file integer, protein_id integer, new_id integer)")
        for number, other in enumerate(others):
            shifts.append(last_ids)
            last_ids = {
                key: last_ids[key] + next_id(con, f"{other.catalog}.{table}", key) - 1
                for key, table in NUMBERED.items()
            }
            theirs = f"from {other.catalog}.proteins semi join {other.rows('fasta_entries')} using (protein_id)"
            _match_proteins(con, number, theirs)
        listed = _together(f"select {number} as file, * {other.precursors}" for number, other in enumerate(others))
        con.execute(f"create temp table their_precursors as {listed}")
        store_precursors(con, "from their_precursors")
        con.execute(
            "create temp table new_precursor_id as select file, theirs.precursor_id, ours.precursor_id as new_id "
            "from their_precursors as theirs join precursor_ids as ours using (peptidoform, charge)"
        )
    with progress.step("Merging", len(_ITS_ROWS)) as advance:
        for table in _ITS_ROWS:
            names = column(con, f"describe {table}")
            parts = (_renumbered(other.rows(table), names, n, shifts[n]) for n, other in enumerate(others))
            con.execute(f"insert into {table} {_together(parts)}")
            advance(1)
    for other, shift in zip(others, shifts, strict=True):
        for dataset_id, name in other.wanted.items():
            con.execute(
                "update datasets set dataset = ? where dataset_id = ?", [name, dataset_id + shift["dataset_id"]]
            )


def _together(queries: Iterable[str]) -> str:
    """Nested by halves, since DuckDB limits a statement's depth."""
    listed = list(queries)
    half = len(listed) // 2
    return f"({_together(listed[:half])}) union all ({_together(listed[half:])})" if half else listed[0]


def _renumbered(rows: str, names: list[str], number: int, shifts: Mapping[str, int]) -> str:
    matched = next((name for name in ("precursor_id", "protein_id") if name in names), None)
    values = [f"{name} + {shifts[name]}" if name in shifts else "new_id" if name == matched else name for name in names]
    joined = f"join (from new_{matched} where file = {number}) using ({matched}) order by {names[0]}" if matched else ""
    return f"select {', '.join(values)} from {rows} {joined}"


def _match_proteins(con: Connection, number: int, theirs: str) -> None:
    """Store and map the new ones, and add to `new_protein_id`."""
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
    if next_id(con, "proteins", "protein_id") > first_id:
        map_peptides(con, "from precursors", first_id)
    con.execute(
        f"insert into new_protein_id select {number}, theirs.protein_id, ours.protein_id "
        f"from ({theirs}) as theirs join proteins as ours on {same_protein('theirs', 'ours')}"
    )
