"""A library's peptides on the genome: BED12, or with the 13 further columns of proBed 1.0."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import quote

from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from ingest.peptides.peptidoform import parse, unimod_id
from kb.export.choice import Choice, announced_release, choose
from kb.export.target import write_text, written_whole
from kb.names import counted, some
from kb.proteins.genome import KIND
from kb.store.rows import batches, column, scalar

log = logging.getLogger(__name__)

_UNKNOWN_MODIFICATION = "MS:1001460"
# Annotations that agree on a locus give it once.
_LOCI = """
create or replace temp table loci as
select
    sequence, chromosome, strand, locus_start, locus_end, block_starts, block_ends,
    min(proteins[1]) as accession, min(coalesce(genome_build, annotation)) as genome_build,
    count(*) over (partition by sequence) as n_loci
from sequence_loci
join annotations using (annotation)
semi join (from chosen join precursors using (precursor_id)) using (sequence)
where annotation in ?
group by sequence, chromosome, strand, locus_start, locus_end, block_starts, block_ends
"""
_ORDER = "order by chromosome, locus_start, locus_end, strand, block_starts, block_ends, sequence"
_PSMS = f"""
select
    loci.*, peptidoform, charge, entry.precursor_mz, usi, psms.score, q_value, rank,
    coalesce(own_precursor_mz, scans.precursor_mz) as observed_mz, coalesce(datasets.accession, dataset) as dataset
from (from entry_details semi join chosen using (library, precursor_id)) as entry
join loci using (sequence)
left join psms using (psm_id)
left join scans on scans.spectrum_id = psms.spectrum_id
left join runs using (run_id)
left join datasets using (dataset_id)
{_ORDER}, peptidoform, charge
"""


def is_bed(path: Path) -> bool:
    return bool(re.search(r"\.(pro)?bed(\.gz)?$", path.name, re.IGNORECASE))


def export_bed(
    con: Connection, database: Path, path: Path, choice: Choice, annotation: str | None
) -> dict[str, object]:
    if choice.decoys:
        raise UserError("A decoy has no place on the genome. Leave out --decoys.")
    names = _annotations(con, annotation)
    release = announced_release(con, choice.library)
    choose(con, choice)
    con.execute(_LOCI, [names])
    if not (n_loci := scalar(con, "select count(*) from loci")):
        raise UserError(
            f"No peptide of the library {choice.library!r} is in a protein that fits a coding sequence of "
            f"{some(names)}. The view protein_fits says why. The FASTA and the annotation must share their IDs."
        )
    query = "select sequence from chosen join precursors using (precursor_id) anti join loci using (sequence)"
    if unplaced := sorted(set(column(con, query))):
        subject = counted(len(unplaced), "peptide is", "peptides are")
        log.warning("%s in no protein that fits a coding sequence: %s.", subject, some(unplaced))
    query = "select count(*) from chosen join precursors using (precursor_id) semi join loci using (sequence)"
    n_entries = scalar(con, query)
    name = path.name.lower()
    with written_whole(path, database) as draft:
        write_text(draft, _lines(con, name.removesuffix(".gz").endswith((".pro.bed", ".probed"))), name.endswith(".gz"))
    written = {"path": str(path), "library": choice.library, "release": release["release"], "n_entries": n_entries}
    return written | {"n_loci": n_loci}


def _annotations(con: Connection, name: str | None) -> list[str]:
    query = "select annotation, genome_build from annotations where annotation_kind = ? order by annotation"
    builds = dict(con.execute(query, [KIND]).fetchall())
    if not builds:
        raise UserError("The file has no gene models. Add them with: kb annotate DB genes.gtf --name genome")
    if name is not None and name not in builds:
        raise UserError(f"There is no genome annotation {name!r}. The file has {some(list(builds))}.")
    if name is None and len({build for build in builds.values() if build}) > 1:
        raise UserError(f"The annotations {some(list(builds))} are of several assemblies. Name one with --annotation.")
    return list(builds) if name is None else [name]


def _lines(con: Connection, is_probed: bool) -> Iterator[str]:
    if is_probed:
        yield "# proBed-version\t1.0\n"
    rows = (row for batch in batches(con, _PSMS if is_probed else f"from loci {_ORDER}") for row in batch.to_pylist())
    for number, row in enumerate(rows, 1):
        # proBed wants every name to differ.
        cells = _bed(row, f"{row['sequence']}_{number}") + _psm(row) if is_probed else _bed(row, row["sequence"])
        yield "\t".join("." if cell is None else re.sub(r"\s", "_", str(cell)) for cell in cells) + "\n"


def _bed(row: dict[str, Any], name: str) -> list[object]:
    start, end, ends = row["locus_start"], row["locus_end"], row["block_ends"]
    # A ribosome that slips back reads a base twice, but blocks may not overlap.
    trimmed = zip(map(max, row["block_starts"], [start, *ends]), ends, strict=True)
    blocks = [(low, high) for low, high in trimmed if low < high]
    sizes = ",".join(str(high - low) for low, high in blocks)
    offsets = ",".join(str(low - start) for low, _ in blocks)
    return [row["chromosome"], start, end, name, 1000, row["strand"], start, end, 0, len(blocks), sizes, offsets]


def _psm(row: dict[str, Any]) -> list[object]:
    modifications = ",".join(
        f"{position}-{f'UNIMOD:{number}' if (number := unimod_id(tag)) else _UNKNOWN_MODIFICATION}"
        for position, tag in parse(row["peptidoform"]).modifications
    )
    return [
        row["accession"],
        row["sequence"],
        "unique" if row["n_loci"] == 1 else "not-unique[unknown]",
        row["genome_build"],
        *(None if row[name] is None else f"{row[name]:.6g}" for name in ("score", "q_value")),
        modifications or None,
        row["charge"],
        *(None if row[name] is None else f"{row[name]:.5f}" for name in ("observed_mz", "precursor_mz")),
        row["rank"],
        row["dataset"],
        row["usi"] and quote(row["usi"], safe=":/,+"),
    ]
