"""EncyclopeDIA's dlib, version 0.1.14: SQLite, with peaks as big-endian arrays under zlib."""

import logging
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.errors import UserError
from kb.export.notation import mass_notation, residue_masses
from kb.export.text import preamble
from kb.export.timing import timed
from kb.names import counted
from kb.spectra.arrays import Peaks

log = logging.getLogger(__name__)

_VERSION = "0.1.14"
# A later EncyclopeDIA adds columns to `peptidequants` as it opens the file, so that must exist. It makes the other
# tables of results itself.
_SCHEMA = """
pragma journal_mode = off;
create table metadata (Key string not null, Value string not null);
create table entries (
    PrecursorMz double not null, PrecursorCharge int not null, PeptideModSeq string not null,
    PeptideSeq string not null, Copies int not null, RTInSeconds double not null, Score double not null,
    MassEncodedLength int not null, MassArray blob not null, IntensityEncodedLength int not null,
    IntensityArray blob not null, CorrelationEncodedLength int, CorrelationArray blob, RTInSecondsStart double,
    RTInSecondsStop double, MedianChromatogramEncodedLength int, MedianChromatogramArray blob,
    SourceFile string not null
);
create table peptidetoprotein (PeptideSeq string not null, isDecoy boolean, ProteinAccession string not null);
create table peptidequants (
    PrecursorCharge int not null, PeptideModSeq string not null, PeptideSeq string not null,
    SourceFile string not null, RTInSecondsCenter double not null, RTInSecondsStart double not null,
    RTInSecondsStop double not null, TotalIntensity double not null, NumberOfQuantIons int not null,
    QuantIonMassLength int not null, QuantIonMassArray blob not null, QuantIonIntensityLength int,
    QuantIonIntensityArray blob, BestFragmentCorrelation double not null, BestFragmentDeltaMassPPM double not null,
    MedianChromatogramEncodedLength int not null, MedianChromatogramArray blob not null,
    MedianChromatogramRTEncodedLength int, MedianChromatogramRTArray blob, IdentifiedTICRatio double not null
);
create temp table mapped (sequence text, accession text, primary key (sequence, accession) on conflict ignore);
"""
_INSERT = f"insert into entries values ({'?, ' * 11}{'null, ' * 6}?)"
_FINISH = """
insert into peptidetoprotein select sequence, 0, accession from mapped order by sequence, accession;
create index PeptideModSeq_PrecursorCharge_SourceFile_Entries_index
    on entries (PeptideModSeq, PrecursorCharge, SourceFile);
create index PeptideSeq_Entries_index on entries (PeptideSeq);
create index PrecursorMz_Entries_index on entries (PrecursorMz);
create index ProteinAccession_PeptideToProtein_index on peptidetoprotein (ProteinAccession);
create index PeptideSeq_PeptideToProtein_index on peptidetoprotein (PeptideSeq);
"""
_COUNTS = """
select
    count(*),
    count(*) filter (where PeptideSeq not in (select sequence from mapped)),
    count(*) filter (where instr(replace(PeptideModSeq, 'C[+57.021464]', ''), 'C['))
from entries
"""


def write(path: Path, entries: Iterable[pa.RecordBatch], release: Mapping[str, Any]) -> int:
    """Returns the number of entries written. An iRT stands for minutes, as in EncyclopeDIA's own conversions."""
    try:
        with closing(sqlite3.connect(path)) as con:
            con.executescript(_SCHEMA)
            about = {"version": _VERSION, "SpectraKB": "\n".join(preamble(release))}
            con.executemany("insert into metadata values (?, ?)", about.items())

            def start_over() -> None:
                con.executescript("delete from entries; delete from mapped;")

            has_irts = False
            for batch, _ in timed(entries, start_over):
                _insert(con, batch, release)
                has_irts = has_irts or batch["irt"].null_count < batch.num_rows
            con.execute("insert into metadata values ('SpectraKB time', ?)", ["60 iRT" if has_irts else "seconds"])
            con.executescript(_FINISH)
            n_written, n_unmapped, n_cysteines = con.execute(_COUNTS).fetchone()
    except sqlite3.OperationalError as error:
        raise UserError(f"Cannot write the dlib: {error}.") from error
    if n_unmapped:
        log.warning(
            "%s no protein for EncyclopeDIA to report. Map them with --fasta.",
            counted(n_unmapped, "entry has", "entries have"),
        )
    if n_cysteines:
        log.warning(
            "%s a cysteine with another mass than carbamidomethyl's. EncyclopeDIA replaces that by its "
            "fixed modification's, so set the fixed modification to theirs or to none.",
            counted(n_cysteines, "entry has", "entries have"),
        )
    return int(n_written)


def _insert(con: sqlite3.Connection, batch: pa.RecordBatch, release: Mapping[str, Any]) -> None:
    peaks = Peaks.of(batch["mz"], batch["intensity"])
    names = ["precursor_mz", "charge", "peptidoform", "sequence", "n_replicates", "time", "proteins"]
    score = release["precursor_fdr"] or 0.0  # EncyclopeDIA's is an error rate: the lower the better.
    for row, entry in enumerate(batch.select(names).to_pylist()):
        mz, charge, peptidoform, sequence, copies, minutes, proteins = entry.values()
        own, spelled = slice(*peaks.offsets[row : row + 2]), mass_notation(sequence, residue_masses(peptidoform))
        arrays = *_array(peaks.mz[own], ">f8"), *_array(peaks.intensity[own], ">f4")
        con.execute(_INSERT, [mz, charge, spelled, sequence, copies, minutes * 60, score, *arrays, release["library"]])
        con.executemany("insert into mapped values (?, ?)", [(sequence, each) for each in proteins])


def _array(values: np.ndarray, kind: str) -> tuple[int, bytes]:
    plain = values.astype(kind).tobytes()
    return len(plain), zlib.compress(plain, 1)
