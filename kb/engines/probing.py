"""A wide first search of each run's richest spectra shows its mass errors, and what its file leaves unsaid."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ingest.peptides.masses import ISOTOPE
from kb import resources
from kb.engines.digestion import Digest
from kb.engines.job import Job
from kb.engines.queries import BY, CZ, Kind, Run
from kb.engines.sage_scoring import best_hits
from kb.engines.settings import SearchSettings
from kb.spectra.annotation import COLLISION, ELECTRON, ION_SHIFT, LAST_PLAIN_ION, annotate
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides
from kb.spectra.tolerance import Tolerance

SAMPLE_SIZE, FEWEST_MATCHES = 150, 10
WIDE_PRECURSORS, WIDE_FRAGMENTS = Tolerance(ppm=80), Tolerance(ppm=60)
_KINDS = (Kind(BY, False), Kind(BY, True), Kind(CZ, False), Kind(CZ, True))
_CLEAR_GAIN = 1.5  # By which another kind must beat the one before it.
_TYPICAL_MASS, _LONGEST = 1500, 25
_RUNS_AT_ONCE = 100
_HLA_LENGTHS = (9, 15)  # The commonest of each class. With no enzyme, only one is tried.


def probed(job: Job, runs: Sequence[Run]) -> Iterator[tuple[Run, list[str]]]:
    """Each run as it should be searched, and what the user should know of that. Only common peptides are tried."""
    own = job.settings
    is_wide = _in_ppm(own.precursor_tolerance) > WIDE_PRECURSORS.ppm
    usual_length = int(np.clip(_HLA_LENGTHS[own.lengths[1] > _HLA_LENGTHS[1]], *own.lengths))
    settings = replace(
        own,
        precursor_tolerance=WIDE_PRECURSORS,
        fragment_tolerance=None,
        missed_cleavages=0,
        variable=tuple(each for each in own.variable if not each.terminus and each.residue not in "MNQ"),
        is_semi_specific=False,
        most_variable=1,
        lengths=(own.lengths[0], max(own.lengths[0], min(own.lengths[1], _LONGEST)))
        if own.cleavage[0]
        else (usual_length, usual_length),
        high_resolution=WIDE_FRAGMENTS,
    )
    for first in range(0, len(runs), _RUNS_AT_ONCE):
        some_runs = runs[first : first + _RUNS_AT_ONCE]
        samples = [_sample(run) for run in some_runs]
        found = [_matches(job, settings, samples, _KINDS[:2])]
        # Electron transfer is tried where collisions explain little.
        unexplained = [
            sample if sample["series"].null_count and max(map(len, own_found)) < sample.num_rows / 4 else sample[:0]
            for sample, own_found in zip(samples, found[0], strict=True)
        ]
        found.append(_matches(job, settings, unexplained, _KINDS[2:]))
        for run, sample, usual, others in zip(some_runs, samples, *found, strict=True):
            yield _judged(run, sample, usual + others, own, is_wide)


def _sample(run: Run) -> pa.Table:
    best = None
    for batch in run.stated():
        peaks = Peaks.of(batch["mz"], batch["intensity"])
        richness = np.add.reduceat(np.sqrt(peaks.intensity), peaks.offsets[:-1]) if batch.num_rows else np.zeros(0, "f")
        rows = pa.table(batch).append_column("richness", pa.array(richness))
        rows = rows if best is None else pa.concat_tables([best, rows])
        best = rows.take(pc.sort_indices(rows, [("richness", "descending")])[:SAMPLE_SIZE])
    assert best is not None, "a run has a batch"
    return best


def _matches(
    job: Job, settings: SearchSettings, samples: list[pa.Table], kinds: Sequence[Kind]
) -> list[list[pd.DataFrame]]:
    """For each sample and kind, the best hits that no decoy reaches. A sample that states its kind is searched once."""
    tables = []
    for number, sample in enumerate(samples):
        for place, kind in enumerate(kinds):
            if sample.num_rows and (not kind.is_coarse or sample["is_ion_trap"].null_count):
                rows = Run("", job.folder, kind).searchable(sample.combine_chunks().to_batches()[0])
                first = (number * len(kinds) + place) * SAMPLE_SIZE
                tables.append(rows.append_column("query", pa.array(first + np.arange(rows.num_rows))))
    found = [[pd.DataFrame() for _ in kinds] for _ in samples]
    if not tables:
        return found
    queries, digest = pa.concat_tables(tables), Digest(job.proteome, settings)
    parts = []
    for low, high in digest.parts(queries["mass"].to_numpy(), resources.current().memory_for(0) // 4):
        if (rows := queries.filter((pc.field("mass") >= low) & (pc.field("mass") < high))).num_rows:
            parts.append(best_hits(digest, [rows].copy, settings))
    hits = pa.concat_tables(parts)
    frame = hits.drop_columns("proteins").to_pandas().assign(is_decoy=job.are_decoys(hits["proteins"]))
    best = frame.sort_values(["hyperscore", "is_decoy", "peptide"], ascending=False).drop_duplicates("query")
    for trial, own in best.groupby(best["query"] // SAMPLE_SIZE):
        number, place = divmod(int(str(trial)), len(kinds))
        found[number][place] = own[own.is_decoy.cumsum() * 20 <= np.arange(len(own))].query("not is_decoy")
    return found


def _judged(
    run: Run, sample: pa.Table, found: list[pd.DataFrame], settings: SearchSettings, is_wide: bool
) -> tuple[Run, list[str]]:
    best = 0
    for place, own in enumerate(found):
        best = place if len(own) >= max(FEWEST_MATCHES, _CLEAR_GAIN * len(found[best])) else best
    run, hits, notes = replace(run, unstated=_KINDS[best]), found[best], []
    if run.unstated.series == CZ:
        notes.append("is searched for c and z ions, which its spectra show")
    if run.unstated.is_coarse and not settings.fragment_tolerance:
        notes.append(f"is searched at {settings.fragments_within(True)}, since its fragments seem an ion trap's")
    if len(hits) < FEWEST_MATCHES:
        return run, notes
    rows = run.searchable(sample.take(hits["query"].to_numpy() % SAMPLE_SIZE).combine_chunks().to_batches()[0])
    gaps = rows["mass"].to_numpy() - hits["calcmass"].to_numpy()
    errors = {"precursor": (gaps - np.round(gaps) * ISOTOPE) / rows["mass"].to_numpy() * 1e6}
    errors["fragment"] = _fragment_errors(rows, hits["peptide"].tolist())
    tolerances = {"precursor": settings.precursor_tolerance, "fragment": settings.fragments_within(False)}
    offsets = {}
    for name, values in errors.items():
        if len(values) < FEWEST_MATCHES or (is_wide and name == "precursor"):
            continue
        offset, allowed = float(np.median(values)), _in_ppm(tolerances[name])
        spread = 1.4826 * float(np.median(np.abs(values - offset)))
        if abs(offset) + 3 * spread > allowed and abs(offset) > allowed / 4:
            offsets[f"{name}_ppm"] = round(offset, 1)
            notes.append(f"has {name} masses that are {offset:+.1f} ppm off, and is recalibrated for the search")
        if spread > allowed and name == "precursor":
            notes.append(f"has precursor errors that spread by {spread:.0f} ppm. Widen --precursor-tolerance")
    return replace(run, **offsets), notes  # type: ignore[arg-type]


def _fragment_errors(rows: pa.Table, peptides: list[str]) -> np.ndarray:
    """In ppm, of the backbone ions that were measured at high resolution."""
    peaks, forms = Peaks.of(rows["mz"], rows["intensity"]), Peptides.of(pa.array(peptides))
    activation = np.where(pc.equal(rows["series"], CZ), ELECTRON, COLLISION)
    codes, errors = annotate(peaks, forms, 1, activation, 0.0, WIDE_FRAGMENTS.ppm)
    is_fine = np.repeat(~rows["is_ion_trap"].to_numpy(), np.diff(peaks.offsets))
    return (errors / peaks.mz * 1e6)[is_fine & (codes > 0) & (codes >> ION_SHIFT <= LAST_PLAIN_ION)]


def _in_ppm(tolerance: Tolerance) -> float:
    return tolerance.ppm + tolerance.da / _TYPICAL_MASS * 1e6
