"""Proteome Discoverer's .msf and .pdResult: SQLite files in which targets and decoys have tables of their own."""

import math
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

from ingest.annotations.decoys import PREFIX
from ingest.errors import FAULTS, cause_of
from ingest.peptides.conventions import PROTONATED
from ingest.peptides.listings import listed
from ingest.peptides.naming import Mass
from ingest.peptides.written import Written
from ingest.report import Report
from ingest.results.discoverer_table import ENGINE, SCORES, key_of, numbered, without_lost_methionine
from ingest.results.hit_rows import Found, HitRow, QueryRow, in_blocks
from ingest.results.hits import Block
from ingest.results.msf_layouts import has_rows, stage
from ingest.spectra.batches import known
from ingest.spectra.native_ids import scan_number
from ingest.text.containers import open_sqlite

_RESTATED = r"mass|modifiedsequence|.*(?:delta|original|apex|average|decoypeptides).*"
_N_TERMINAL, _C_TERMINAL = (1, 3), (2, 4)  # Position types: of any peptide, and of a protein.
_OF_HIT = "where is_decoy = ? and workflow = ? and peptide = ?"
_ENGINE_SCORES = {"xcorr", "ions score", "amanda score", "byonic score", "hyperscore"}


def read(path: Path, report: Report) -> Iterator[Block]:
    report.engine, report.stated_as = ENGINE, PROTONATED
    return in_blocks(_found(path, report))


def query_of(row: sqlite3.Row) -> QueryRow:
    """Where there is no true scan, the title is what a hit and its spectrum in this file have in common."""
    query = numbered(row["run"] or "", scan_number(str(int(row["number"] or 0))))
    mz, minutes = known(row["mz"]), known(row["minutes"])
    if mz is None and row["number"] is None:
        raise ValueError("its spectrum is not in the file")
    place = f"number {query.native_id} at {minutes} min" if query.native_id and minutes else f"ID {row['spectrum']}"
    return query._replace(
        title=None if query.scan else f"{place}, m/z {mz or 0:.3f}",
        observed_mz=mz,
        rt_seconds=minutes and minutes * 60,
        ion_mobility=known(row["mobility"]),
        faims_cv=float(row["voltage"] or 0) or None,
    )


@contextmanager
def one_row(report: Report, place: str) -> Iterator[None]:
    """As `Report.one_record`, for a file that has no lines."""
    try:
        yield
    except FAULTS as error:
        report.odd_record(place, cause_of(error))


def _found(path: Path, report: Report) -> Iterator[Found]:
    with open_sqlite(path) as con:
        unread = stage(con, path)
        names = {name: SCORES.get(key_of(name)) for (name,) in con.execute("select distinct name from kb_scores")}
        report.account(unread | {name for name, score in names.items() if not score}, _RESTATED)
        _describe(con, report, set(filter(None, names.values())))
        rows = con.execute("select * from kb_hits order by run, number, mz, is_decoy, rank, workflow, peptide")
        for _, of_spectrum in groupby(rows, lambda row: (row["run"], row["number"], row["mz"])):
            found: dict[object, Found] = {}
            for row in of_spectrum:
                with one_row(report, f"{'decoy ' * row['is_decoy']}PeptideID {row['peptide']}"):
                    query, hit = query_of(row), _hit(con, row, names)
                    # Several search nodes may find one peptide, each with scores of its own.
                    _, first = found.setdefault((query, hit.peptide, hit.charge, hit.is_decoy), (query, hit))
                    first.scores.update(hit.scores | first.scores)
                    first.proteins.extend([name for name in hit.proteins if name not in first.proteins])
            yield from found.values()


def _hit(con: sqlite3.Connection, row: sqlite3.Row, names: dict[str, str | None]) -> HitRow:
    key = row["is_decoy"], row["workflow"], row["peptide"]
    if not isinstance(row["sequence"], str):
        raise ValueError("it has no sequence")
    sequence = row["sequence"].upper()
    if row["listing"]:
        peptide = listed(sequence, row["listing"], is_from_one=True)
    else:
        placed = con.execute(f"select position, position_type, mass from kb_modifications {_OF_HIT} order by 1, 3", key)
        peptide = Written.of(
            sequence,
            [(_position(at, kind, sequence), Mass.written(f"{mass:.6f}", is_padded=True)) for at, kind, mass in placed],
        )
    titles = [
        line for (text,) in con.execute(f"select titles from kb_proteins {_OF_HIT}", key) for line in _lines(text)
    ]
    words = (title.strip("> ").split() for title in titles or (row["accessions"] or "").split(";"))
    scores = {
        score: float(value)
        for name, value in con.execute(f"select name, value from kb_scores {_OF_HIT}", key)
        if (score := names[name]) and value is not None and math.isfinite(float(value))
    }
    return HitRow(
        without_lost_methionine(peptide),
        int(row["charge"] or 0),
        # A decoy protein has its target's title.
        sorted({PREFIX * row["is_decoy"] + each[0] for each in words if each}),
        scores,
        bool(row["is_decoy"]),
        int(row["rank"] or 0),
        known(row["stated_mass"]),
    )


def _lines(text: str | None) -> list[str]:
    return (text or "").splitlines()


def _position(position: int | None, position_type: int | None, sequence: str) -> int:
    if position_type in _N_TERMINAL + _C_TERMINAL:
        return 0 if position_type in _N_TERMINAL else len(sequence) + 1
    if position is None or not 0 < position <= len(sequence):
        raise ValueError(f"a modification lies on no residue or terminus of {sequence}")
    return position


def _describe(con: sqlite3.Connection, report: Report, scores: set[str]) -> None:
    if has_rows(con, "SchemaInfo"):
        report.engine_version = str(con.execute("select SoftwareVersion from SchemaInfo").fetchone()[0])
    if has_rows(con, "ProcessingNodeParameters"):
        for row in map(dict, con.execute("select * from ProcessingNodeParameters")):
            name, value = row.get("ParameterName") or "", row.get("ValueDisplayString")
            if name and value and not any(word in name.lower() for word in ("password", "username")):
                report.parameters.setdefault(name, str(value))
        report.database = report.parameters.get("FastaDatabase")
    if len(engines := sorted(scores & _ENGINE_SCORES)) > 1 and not scores & {"pep", "percolator pep"}:
        report.warnings.append(
            f"it holds searches by several engines ({', '.join(engines)}) and no PEP that spans them, "
            "so only one of these scores judges its hits"
        )
