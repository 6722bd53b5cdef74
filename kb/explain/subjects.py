"""Work out what a user's text names: precursors, a spectrum's hits, or proteins."""

import re
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection as Connection
from pyteomics.usi import USI

from ingest.errors import UserError
from ingest.pairing import run_name
from ingest.peptides.notations import canonical
from ingest.peptides.peptidoform import parse
from kb.store.rows import column

_KEYS = {"scan": "scan", "index": "spectrum_index", "nativeid": None}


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
        union select accession from imported_proteins where upper($text) in (upper(accession), upper(gene))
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


def spectra_named(con: Any, text: str, scans: str = "runs join scans using (run_id)") -> tuple[list[int], str | None]:
    """The IDs of a USI's spectra among `scans`, and its peptide. The connection is to a file or to its snapshot."""
    usi = USI.parse(text) if text.count(":") >= 4 else None
    while usi and usi.scan_identifier_type.lower() not in _KEYS and usi.interpretation:  # A run's name may hold colons.
        usi = USI.parse(f"mzspec::{':'.join(usi[3:])}")._replace(datafile=f"{usi.datafile}:{usi.scan_identifier_type}")
    if not (
        usi and usi.scan_identifier_type.lower() in _KEYS and re.fullmatch(r"\d{1,18}(,\d+)*", usi.scan_identifier)
    ):
        raise UserError(f"Cannot read the USI {text!r}. It has the form mzspec:COLLECTION:RUN:scan:NUMBER.")
    key, numbers = _KEYS[usi.scan_identifier_type.lower()], usi.scan_identifier.split(",")
    found = con.execute(
        f"select spectrum_id, native_id from {scans} where run in (?, ?) and "
        + (f"{key} = ?" if key else "native_id like ?"),
        [usi.datafile, run_name(usi.datafile), int(numbers[0]) if key else f"%={numbers[-1]}"],
    ).fetchall()
    spectrum_ids = [row[0] for row in found if key or re.findall(r"\d+", row[1]) == numbers]
    if not spectrum_ids:
        raise UserError(
            f"No hit is stored for {usi.scan_identifier_type} {usi.scan_identifier} of a run named {usi.datafile!r}."
        )
    return spectrum_ids, usi.interpretation or None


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
