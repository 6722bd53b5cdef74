"""EncyclopeDIA's dlib and elib, which are SQLite files of one layout."""

import re
import sqlite3
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ingest.errors import FAULTS, cause_of
from ingest.libraries.entries import NO_PEPTIDE, Entry, Group
from ingest.peptides.notations import written
from ingest.report import Report
from ingest.spectra.batches import Floats, check_peak_count, in_groups, known
from ingest.spectra.mzml_arrays import inflate
from ingest.text.containers import open_sqlite

_READ = {
    *("precursormz", "precursorcharge", "peptidemodseq", "peptideseq", "copies", "rtinseconds", "sourcefile"),
    *("massencodedlength", "massarray", "intensityencodedlength", "intensityarray", "ionmobility"),
    *("number", "targets", "decoys"),
}
_ENTRIES = "select entries.rowid as number, entries.* from entries"
_WITH_PROTEINS = """
    select entries.rowid as number, entries.*, targets, decoys
    from entries left join (
        select
            PeptideSeq,
            group_concat(case when not is_decoy then ProteinAccession end, ';') as targets,
            group_concat(case when is_decoy then ProteinAccession end, ';') as decoys
        from (select *, lower(coalesce({}, 0)) in ('1', 'true') as is_decoy from peptidetoprotein)
        group by PeptideSeq
    ) using (PeptideSeq)
"""
_TIMED_SOURCES = """
    select SourceFile, max(RTInSeconds < 0 and RTInSeconds != -1), max(abs(RTInSeconds) > ?), count(*)
    from entries
    group by SourceFile
    having max(RTInSeconds not in (0, -1)) and not max(coalesce({}, 0) > 0)
"""
_CONVERTED = re.compile(r"(?i)\.(?:traml|[tc]sv|xls|spectronaut)$|^prosit$")
_HIGHEST_IRT = 400


def read(path: Path, report: Report) -> Iterator[Group]:
    """The entries of one precursor from several runs are its replicates."""
    return in_groups(_entries(path, report))


def _entries(path: Path, report: Report) -> Iterator[tuple[Entry, Floats, Floats]]:
    with open_sqlite(path) as con:
        scales, mapping, filled = _irt_scales(con, report), _columns(con, "peptidetoprotein"), set[str]()
        if _columns(con, "decoyentries") and (n := con.execute("select count(*) from decoyentries").fetchone()[0]):
            report.left_out["a decoy of EncyclopeDIA's own search"] += n
        rows = con.execute(_WITH_PROTEINS.format("isDecoy" if "isdecoy" in mapping else 0) if mapping else _ENTRIES)
        names = [name.lower() for name, *_ in rows.description]
        for row in rows:
            own = {name: value for name, value in zip(names, row, strict=True) if value is not None}
            filled.update(own)
            try:
                mz, intensity = _array(own, "mass", ">f8"), _array(own, "intensity", ">f4")
                if len(mz) != len(intensity):
                    raise ValueError(f"it has {len(mz)} masses and {len(intensity)} intensities")
                yield _entry(own, scales.get(row["SourceFile"])), mz, intensity
            except FAULTS as error:
                report.odd_record(f"entry {row['number']}", cause_of(error))
    report.account(filled - _READ, restated=".*")


def _columns(con: sqlite3.Connection, table: str) -> set[str]:
    return {column["name"].lower() for column in con.execute(f"pragma table_info({table})")}


def _irt_scales(con: sqlite3.Connection, report: Report) -> dict[str, int]:
    """For each source whose RTInSeconds is an iRT, what that was multiplied by.

    EncyclopeDIA takes a table's iRTs for minutes. Its older versions, and Prosit, store them as they are.
    """
    ours = "select Value from metadata where Key = 'SpectraKB time'"
    if _columns(con, "metadata") and (stated := con.execute(ours).fetchone()):
        sources = con.execute("select distinct SourceFile from entries") if stated[0] == "60 iRT" else []
        return {source: 60 for (source,) in sources}
    query = _TIMED_SOURCES.format("RTInSecondsStop" if "rtinsecondsstop" in _columns(con, "entries") else 0)
    scales, counts = {}, Counter[int]()
    for source, has_negative, is_large, n in con.execute(query, [_HIGHEST_IRT]):
        if has_negative or _CONVERTED.search(str(source)):
            scales[source] = 60 if is_large else 1
            counts[scales[source]] += n
    report.decisions += [
        f"the RTInSeconds of {n:,} entries is {'60 times ' * (scale > 1)}an iRT, "
        "since their source is a table or a prediction, or has negative times"
        for scale, n in sorted(counts.items())
    ]
    return scales


def _entry(row: dict[str, Any], irt_scale: int | None) -> Entry:
    """A terminal modification is summed into its residue's mass, where naming finds it again."""
    spelled, time = row.get("peptidemodseq"), float(row.get("rtinseconds", 0))
    return Entry(
        written(str(spelled)) if spelled else NO_PEPTIDE,
        int(row.get("precursorcharge", 0)),
        known(row.get("precursormz")),
        str(row.get("targets") or row.get("decoys", "")),
        "decoys" in row and "targets" not in row,
        int(row.get("copies", 1)),
        rt_seconds=None if irt_scale else known(time),
        irt=time / irt_scale if irt_scale else None,
        ion_mobility=known(row.get("ionmobility")),
    )


def _array(row: dict[str, Any], name: str, kind: str) -> Floats:
    data = inflate(row[f"{name}array"])
    if len(data) != row[f"{name}encodedlength"]:
        raise ValueError(f"its {name} array is not of the length that it announces")
    values = np.frombuffer(data, kind)
    check_peak_count(len(values))
    return values
