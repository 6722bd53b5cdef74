"""`kb export --replicates`: the spectra behind a library's entries, as a training set."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import accumulate
from pathlib import Path
from typing import Any

import pyarrow as pa
from duckdb import DuckDBPyConnection as Connection

from ingest.errors import UserError
from kb import progress
from kb.export.choice import Choice, announced_release, choose
from kb.export.mgf import mass_notation, spectra_text
from kb.export.parquet import write_parquet
from kb.export.target import write_text, written_whole
from kb.export.text import stated_sites
from kb.library.catalogue import origin_of
from kb.store.rows import batches, scalar

_PARTS = {2: ("train", "test"), 3: ("train", "validation", "test")}
_SUFFIXES = (".mgf", ".mgf.gz", ".parquet")

# A sequence's place between 0 and 1 depends on nothing but itself, so it keeps its side in every library.
_LABELLED = """
create or replace temp table labelled as
select
    peptidoform, sequence, charge, coalesce(own_precursor_mz, scans.precursor_mz) as precursor_mz,
    precursors.precursor_mz as calculated_mz, entry.proteins, entry.is_decoy, candidates.score, q_value, candidate_rank,
    instrument, candidates.fragmentation, candidates.is_ion_trap, collision_energy,
    scans.rt_seconds, scans.ion_mobility, ion_mobility_unit, dataset, run, scan,
    format_usi(datasets.accession, run, scan, spectrum_index, peptidoform, charge, native_id) as usi,
    candidates.site_probability,
    candidates.spectrum_id, ('0x' || md5(replace(sequence, 'I', 'L'))[:8])::bigint / pow(2, 32) as place
from (from candidates where library = ? and takes_part) as candidates
semi join chosen using (library, precursor_id)
join (select library, precursor_id, proteins, is_decoy from built_entries) as entry using (library, precursor_id)
join precursors using (precursor_id)
join (select psm_id, q_value, own_precursor_mz from psms) using (psm_id)
join scans using (spectrum_id)
join runs using (run_id)
join datasets on datasets.dataset_id = runs.dataset_id
"""
_IN_PART = "labelled where place >= ? and place < ?"
_SPECTRA = f"""
select * exclude (spectrum_id, place, is_decoy) from (from {_IN_PART}) join peaks using (spectrum_id)
order by sequence, peptidoform, charge, candidate_rank
"""


def export_replicates(
    con: Connection, database: Path, path: Path, choice: Choice, split: str | Sequence[float]
) -> list[dict[str, object]]:
    suffix = next((each for each in _SUFFIXES if path.name.lower().endswith(each)), None)
    if suffix is None or choice.decoys:
        raise UserError("Replicates are written as .mgf, .mgf.gz or .parquet, and without --decoys.")
    if origin_of(con, choice.library) != "built":
        raise UserError(f"The library {choice.library!r} was not built from searches, so it keeps no replicates.")
    parts = _parts(path, len(suffix), split)
    release = announced_release(con, choice.library)
    choose(con, choice)
    con.execute(_LABELLED, [choice.library])
    written = []
    with ExitStack() as drafts, progress.step("Exporting", scalar(con, "select count(*) from labelled")) as advance:

        def counted(reader: pa.RecordBatchReader) -> Iterator[pa.RecordBatch]:
            for batch in reader:
                yield batch
                advance(batch.num_rows)

        for target, span in parts.items():
            query = f"select count(distinct (peptidoform, charge)), count(*) from {_IN_PART}"
            counts = dict(zip(("n_entries", "n_spectra"), con.execute(query, span).fetchall()[0], strict=True))
            written.append({"path": str(target), "library": choice.library, "release": release["release"]} | counts)
            draft, reader = drafts.enter_context(written_whole(target, database)), batches(con, _SPECTRA, span, 5_000)
            if suffix == ".parquet":
                write_parquet(draft, counted(reader), release, reader.schema)
            else:
                write_text(draft, spectra_text(counted(reader), release, _fields), suffix.endswith(".gz"))
    return written


def _parts(path: Path, suffix_length: int, split: str | Sequence[float]) -> dict[Path, list[float]]:
    """Each file, and the places that it takes."""
    if not split:
        return {path: [0, 1]}
    try:
        shares = [float(share) for share in (split.split(",") if isinstance(split, str) else split)]
    except ValueError:
        shares = []
    if len(shares) < 2 or not all(share > 0 for share in shares) or not abs(sum(shares) - 1) < 1e-6:
        raise UserError(f"--split takes two or more shares that add up to 1, as in 0.9,0.05,0.05; not {split}.")
    names = _PARTS.get(len(shares)) or [f"part{number}" for number in range(1, len(shares) + 1)]
    bounds = [0, *accumulate(shares[:-1]), 1]
    stem, suffix = path.name[:-suffix_length], path.name[-suffix_length:]
    return {path.with_name(f"{stem}.{name}{suffix}"): bounds[n : n + 2] for n, name in enumerate(names)}


def _fields(spectrum: dict[str, Any], number: int) -> dict[str, Any]:
    energy = spectrum["collision_energy"]
    return {
        "TITLE": spectrum["usi"],
        "PEPMASS": f"{spectrum['precursor_mz'] or spectrum['calculated_mz']:.6f}",
        "CHARGE": f"{spectrum['charge']}+",
        "SEQ": mass_notation(spectrum["peptidoform"]),
        "PROFORMA": spectrum["peptidoform"],
        "PROTEIN": ";".join(spectrum["proteins"]),
        "SCANS": number,
        "SCORE": f"{spectrum['score']:.4f}",
        "SITE_PROBABILITY": stated_sites(spectrum),
        "RTINSECONDS": spectrum["rt_seconds"],
        "ION_MOBILITY": spectrum["ion_mobility"],
        "INSTRUMENT": spectrum["instrument"],
        "FRAGMENTATION": spectrum["fragmentation"],
        "COLLISION_ENERGY": None if energy is None else f"{energy:g}",
        "FILENAME": spectrum["run"],
        "USI": spectrum["usi"],
    }
