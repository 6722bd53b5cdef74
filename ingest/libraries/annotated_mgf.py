"""An MGF whose spectra name their peptides in SEQ, as a library."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ingest.errors import UserError
from ingest.libraries.entries import NO_PEPTIDE, Entry, Group
from ingest.peptides.notations import label_mass, written
from ingest.peptides.written import Written
from ingest.report import ODD_RECORD, Report
from ingest.spectra import mgf
from ingest.spectra.mgf_fields import KEYS, header

_OWN_KEYS = {"SEQ", "PROTEIN", "DECOY", "REPLICATES", "USI", "IRT", "USER03"}
_PRIDE_MODIFICATION = re.compile(r"(\d+)-((?:MOD|UNIMOD):\d+)")
_PROFORMA_TITLE = re.compile(r"(.*\[.*)/\d+")


def read(path: Path, report: Report) -> Iterator[Group]:
    keys: set[str] = set()
    for records, peaks in mgf.records(path, report):
        entries = [Entry(Written("", fault=ODD_RECORD), 0)] * len(records)
        for row, record in enumerate(records):
            keys.update(record.fields)
            with report.one_record(path, record.line):
                entries[row] = _entry(record.fields)
        yield entries, peaks
    report.account(keys - KEYS - _OWN_KEYS)


def _entry(fields: dict[str, str]) -> Entry:
    spectrum = header(0, fields)
    if spectrum is None or "SEQ" not in fields:
        return Entry(NO_PEPTIDE, 0)
    return Entry(
        _peptide(fields),
        spectrum.charges[0] if len(spectrum.charges) == 1 else 0,
        spectrum.precursor_mz,
        fields.get("PROTEIN", ""),
        fields.get("DECOY", "").lower() in ("1", "true") or fields.get("TITLE", "").upper().startswith("DECOY"),
        int(fields["REPLICATES"]) if re.fullmatch(r"[1-9]\d{0,5}", fields.get("REPLICATES", "")) else 1,
        spectrum.rt_seconds,
        spectrum.fragmentation,
        fields.get("USI"),
        float(fields["IRT"]) if "IRT" in fields else None,
        spectrum.ion_mobility,
        spectrum.ion_mobility_unit,
    )


def _peptide(fields: dict[str, str]) -> Written:
    """PRIDE lists modifications apart, in USER03. A title in ProForma has them more exactly than SEQ."""
    if "," in fields["SEQ"] and "[" not in fields["SEQ"]:
        return Written("", fault="several peptides")
    peptide = written(fields["SEQ"])
    sequence, placed = peptide.sequence, peptide.ways[0].modifications
    if listed := _PRIDE_MODIFICATION.findall(fields.get("USER03", "")):
        return Written.of(sequence, [*placed, *((int(at), label_mass(name, int(at), sequence)) for at, name in listed)])
    with suppress(UserError):
        title = _PROFORMA_TITLE.fullmatch(fields.get("TITLE", ""))
        if title and written(title[1]).sequence == sequence:
            return written(title[1]).or_else("the modifications of SEQ", placed)
    return peptide
