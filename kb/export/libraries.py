"""`kb export`: write a library in the format that a file's suffix names."""

import gzip
import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.export import blib, mgf, msp, mzspeclib, sptxt, transitions
from kb.export.target import written_whole
from kb.export.text import preamble
from kb.library.catalogue import latest_release
from kb.library.decoy_entries import entry_condition, read_targets, with_decoys
from kb.names import DECOY_METHODS, one_of, some
from kb.status import is_stale
from kb.store.rows import batches, column, scalar

log = logging.getLogger(__name__)

TEXT_WRITERS = {".mgf": mgf.text, ".sptxt": sptxt.text, ".msp": msp.text, ".mzspeclib.txt": mzspeclib.text}
DELIMITERS = {".tsv": "\t", ".csv": ","}
SUFFIXES = (*TEXT_WRITERS, *(f"{suffix}.gz" for suffix in TEXT_WRITERS), ".blib", ".parquet", *DELIMITERS)

_ENTRIES = """
select * exclude (precursor_id, psm_id, spectrum_id, peaks_key)
from (from library_entries semi join chosen using (library, precursor_id) where library = $library)
left join (from entry_neighbours where library = $library) using (library, precursor_id)
order by sequence, peptidoform, charge
"""


@dataclass(frozen=True)
class Choice:
    """Which entries to write."""

    library: str
    decoys: bool
    decoy_method: str
    proteins: Sequence[str]
    proteotypic: bool
    picks: int | None

    def __post_init__(self) -> None:
        one_of("decoy method", self.decoy_method, DECOY_METHODS)


def export(con: Connection, database: Path, path: Path, choice: Choice, rules: transitions.Rules) -> dict[str, object]:
    suffix = _suffix(path, choice, rules)
    if rules.table != "assay" or choice.picks is not None:
        choice = replace(choice, proteotypic=True)
    release = latest_release(con, choice.library)
    n_entries = _choose(con, choice)
    for warning in release["warnings"]:
        log.warning(warning)
    if is_stale(con, choice.library):
        log.warning(
            "The library %r lacks evidence added since its last build. `kb build` brings it in.", choice.library
        )
    release["made_at"] = scalar(
        con, "select started_at from operations where operation_id = ?", [release["operation_id"]]
    )
    modified = column(
        con, "select peptidoform from precursors semi join chosen using (precursor_id) where modifications <> ''"
    )
    genes = dict(con.execute("select accession, min(gene) from proteins where gene is not null group by 1").fetchall())
    query = "select count(ion_mobility) from entry_details where library = ?"
    rules = replace(rules, has_mobility=suffix in DELIMITERS and bool(scalar(con, query, [choice.library])))
    n_written = 0
    with written_whole(path, database) as draft, progress.step("Exporting", n_entries * (1 + choice.decoys)) as advance:

        def entries() -> Iterator[pa.RecordBatch]:
            nonlocal n_written
            targets = read_targets(con, choice.library) if choice.decoys else None
            stream = batches(con, _ENTRIES, {"library": choice.library}, size=5_000)
            for batch in with_decoys(stream, targets, choice.decoy_method) if targets else stream:
                yield batch
                n_written += batch.num_rows
                advance(batch.num_rows)

        if suffix in DELIMITERS:
            n_written = transitions.write(draft, entries(), rules, DELIMITERS[suffix], genes)
        elif suffix in TEXT_WRITERS:
            _write_text(draft, TEXT_WRITERS[suffix](entries(), release), path.suffix.lower() == ".gz")
        else:
            (blib.write if suffix == ".blib" else _write_parquet)(draft, entries(), release)
        if suffix == ".sptxt" and (definitions := sptxt.user_modifications(modified)):
            beside = path.with_name(f"{path.name}.usermods")
            with written_whole(beside, database) as side_draft:
                side_draft.write_text(definitions, encoding="utf-8")
            log.warning(
                "SpectraST lacks some of these modifications, and skips their entries unless run with -M%s", beside
            )
    return {"path": str(path), "library": choice.library, "release": release["release"], "n_entries": n_written}


def _suffix(path: Path, choice: Choice, rules: transitions.Rules) -> str:
    suffix = next((each.removesuffix(".gz") for each in SUFFIXES if path.name.lower().endswith(each)), None)
    if suffix is None:
        raise UserError(
            f"The suffix of {path} names no library format. Use .mgf, .sptxt, .msp or .mzSpecLib.txt, with or "
            "without .gz; .blib; .parquet; or .tsv or .csv for a table of transitions."
        )
    if rules != transitions.Rules() and suffix not in DELIMITERS:
        raise UserError("--table and the rules for fragments are for a .tsv or .csv file.")
    if choice.decoys and suffix == ".blib":
        raise UserError("A blib cannot mark decoys, so they would pass for targets. Leave out --decoys.")
    return suffix


def _choose(con: Connection, choice: Choice) -> int:
    """Fills the temporary table `chosen`, and returns its size."""
    library = choice.library
    conditions = [entry_condition(con, library) if choice.decoys else "not is_decoy"]
    parameters: dict[str, Any] = {"library": library}
    if choice.proteins:
        named = set(column(con, "select distinct unnest(proteins) from built_entries where library = ?", [library]))
        if absent := sorted(set(choice.proteins) - named):
            log.warning("The library has no entry of these proteins: %s.", some(absent))
        conditions.append("list_has_any(proteins, $proteins)")
        parameters["proteins"] = list(choice.proteins)
    if choice.proteotypic:
        picks = "select precursor_id from proteotypic_precursors where library = $library and pick <= $picks"
        conditions.append(f"precursor_id in ({picks})")
        parameters["picks"] = 2**31 if choice.picks is None else choice.picks
    con.execute(
        "create or replace temp table chosen as select library, precursor_id from built_entries "
        f"where library = $library and {' and '.join(conditions)}",
        parameters,
    )
    if n_entries := scalar(con, "select count(*) from chosen"):
        return int(n_entries)
    if choice.proteins or choice.proteotypic:
        raise UserError(
            f"No entry of the library {library!r} is among those chosen. Only a built library has proteotypic picks."
        )
    raise UserError(f"The library {library!r} has no entries to export. `kb build` shows where they were lost.")


def _write_text(path: Path, pieces: Iterable[str], is_gzipped: bool) -> None:
    with (
        path.open("wb", buffering=2**20) as raw,
        gzip.GzipFile("", "wb", 4, raw, mtime=0) if is_gzipped else raw as file,
    ):
        for piece in pieces:
            file.write(piece.encode())


def _write_parquet(path: Path, entries: Iterator[pa.RecordBatch], release: dict[str, Any]) -> None:
    first = next(entries)
    with pq.ParquetWriter(path, first.schema.with_metadata({"spectrakb": "\n".join(preamble(release))})) as writer:
        writer.write_batch(first)
        for batch in entries:
            writer.write_batch(batch)
