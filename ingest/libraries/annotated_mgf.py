"""An MGF whose spectra name their peptides in SEQ, as a library."""

import re
from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa

from ingest.errors import UserError
from ingest.libraries.entries import Batcher, Entry
from ingest.peptides import notations
from ingest.peptides.peptidoform import spell
from ingest.schemas import Report
from ingest.spectra import mgf
from ingest.spectra.mgf_fields import header

_PRIDE_MODIFICATION = re.compile(r"(\d+)-((?:MOD|UNIMOD):\d+)")
_PROFORMA_TITLE = re.compile(r"(.*\[.*)/\d+")


def read(path: Path, report: Report) -> Iterator[pa.RecordBatch]:
    """In schema LIBRARY_ENTRIES."""
    batcher = Batcher(report)
    for records, peaks in mgf.records(path, report):
        entries = []
        for record in records:
            try:
                entries.append(_entry(record.fields))
            except ValueError as error:
                raise UserError(f"{path}, line {record.line}: in the spectrum that starts here, {error}.") from None
        yield from batcher.batches(entries, peaks)
    batcher.finish()


def _entry(fields: dict[str, str]) -> Entry:
    spectrum = header(0, fields)
    if spectrum is None or len(spectrum.charges) != 1:
        return Entry((), 0)
    return Entry(
        _readings(fields),
        spectrum.charges[0],
        spectrum.precursor_mz,
        fields.get("PROTEIN", ""),
        fields.get("DECOY", "").lower() in ("1", "true") or fields.get("TITLE", "").upper().startswith("DECOY"),
        int(fields["REPLICATES"]) if re.fullmatch(r"[1-9]\d{0,5}", fields.get("REPLICATES", "")) else 1,
        spectrum.rt_seconds,
        spectrum.fragmentation,
        fields.get("USI"),
        float(fields["IRT"]) if "IRT" in fields else None,
        spectrum.ion_mobility,
    )


def _readings(fields: dict[str, str]) -> tuple[str, ...]:
    """PRIDE lists modifications apart, in USER03. A title in ProForma has them more exactly than SEQ."""
    try:
        sequence, placed = notations.read(fields.get("SEQ", ""))
        for position, name in _PRIDE_MODIFICATION.findall(fields.get("USER03", "")):
            placed.append((int(position), notations.label_mass(name, int(position), sequence)))
        from_seq = spell(sequence, placed)
    except UserError:
        return ()
    try:
        title = _PROFORMA_TITLE.fullmatch(fields.get("TITLE", ""))
        if title and notations.read(title[1])[0] == sequence:
            return notations.canonical(title[1]), from_seq
    except UserError:
        pass
    return (from_seq,)
