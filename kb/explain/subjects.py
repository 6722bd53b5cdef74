"""Work out what a user's text names: precursors, a spectrum's hits, or proteins."""

import re
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.peptides.notations import canonical
from ingest.peptides.peptidoform import parse
from kb.store.rows import column

_USI = re.compile(r"mzspec:[^:]*:(?P<run>.+?):(?P<kind>scan|index):(?P<number>\d+)(?::(?P<peptide>.+))?", re.IGNORECASE)


class Subject(NamedTuple):
    precursor_ids: list[int] = []  # noqa: RUF012
    spectrum_ids: list[int] = []  # noqa: RUF012
    accessions: list[str] = []  # noqa: RUF012


def resolve(con: Connection, text: str) -> Subject:
    """An empty subject is a peptide with no hit. Text that names both a peptide and a protein is the peptide."""
    if text.lower().startswith("mzspec:"):
        return _spectrum(con, text)
    try:
        precursor_ids = precursors_named(con, text)
    except UserError as error:
        precursor_ids, unreadable = None, error
    if precursor_ids:
        return Subject(precursor_ids)
    accessions = column(
        con,
        r"""
        select accession from proteins
        where not is_decoy and upper($text) in (
            upper(accession), upper(identifier), upper(gene), upper(regexp_extract(identifier, '[^|]*$'))
        )
        union select target_accession from reported_peptide_proteins where upper(target_accession) = upper($text)
        order by 1
        """,
        {"text": text},
    )
    if precursor_ids is None and not accessions:
        raise UserError(f"{text!r} is no accession or gene in this file, no USI, and no peptide: {unreadable}")
    return Subject(accessions=accessions)


class Peptide(NamedTuple):
    """A bare sequence stands for all its peptidoforms, and I for L."""

    il_sequence: str
    modifications: tuple[tuple[int, str], ...]
    charge: int | None

    @classmethod
    def read(cls, text: str) -> "Peptide":
        written, slash, charge = text.rpartition("/")
        if not (slash and charge.isdecimal()):
            written, charge = text, ""
        sequence, modifications = parse(canonical(written.upper() if written.isalpha() else written))
        return cls(sequence.replace("I", "L"), modifications, int(charge[:9]) if charge else None)

    def admits(self, peptidoform: str, charge: int) -> bool:
        return self.charge in (None, charge) and self.modifications in ((), parse(peptidoform).modifications)


def spectra_named(con: Any, text: str) -> tuple[list[int], str | None]:
    """The IDs of a USI's spectra, and its peptide. The connection is to a knowledge base or to its snapshot."""
    usi = _USI.fullmatch(text)
    if not usi:
        raise UserError(f"Cannot read the USI {text!r}. It has the form mzspec:COLLECTION:RUN:scan:NUMBER.")
    key = "scan" if usi["kind"].lower() == "scan" else "spectrum_index"
    spectrum_ids = column(
        con,
        f"select spectrum_id from runs join scans using (run_id) where run in (?, ?) and {key} = ?",
        [usi["run"], run_name(usi["run"]), int(usi["number"][:18])],
    )
    if not spectrum_ids:
        raise UserError(f"No hit is stored for {usi['kind']} {usi['number']} of a run named {usi['run']!r}.")
    return spectrum_ids, usi["peptide"]


def precursors_named(con: Any, text: str) -> list[int]:
    """The connection is to a knowledge base or to its snapshot."""
    peptide = Peptide.read(text)
    query = (
        "select precursor_id, peptidoform, charge from precursors where replace(sequence, 'I', 'L') = ? order by 2, 3"
    )
    return [row[0] for row in con.execute(query, [peptide.il_sequence]).fetchall() if peptide.admits(*row[1:])]


def _spectrum(con: Connection, text: str) -> Subject:
    spectrum_ids, peptide = spectra_named(con, text)
    if peptide:
        return Subject(precursors_named(con, peptide), spectrum_ids)
    query = "select distinct precursor_id from psms where rank = 1 and spectrum_id in ? order by 1"
    return Subject(column(con, query, [spectrum_ids]), spectrum_ids)
