"""Lay out a simulated study: its proteome, its datasets, and the truth about them."""

import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from ingest.errors import UserError
from kb.simulate import dia_study, mgf, mzidentml, mzml, pepxml
from kb.simulate.dia import SCHEMES
from kb.simulate.experiments import KINDS, PROTEOME_FASTA, SPECTRA_A_RUN, split
from kb.simulate.hard_matches import with_bare_scores
from kb.simulate.hard_proteome import make_hard_proteome
from kb.simulate.matches import HARD_TRUTH, TRUTH
from kb.simulate.peptides import make_digest
from kb.simulate.proteome import Proteome, make_proteome
from kb.simulate.spectra import acquire

WRITERS = {"comet": (mgf.write, pepxml.write), "msgf": (mzml.write, mzidentml.write)}
DEFAULT_DATASETS, FEWEST_PROTEINS = 4, 20
TRUTH_PSMS, TRUTH_PROTEINS = "truth_psms.parquet", "truth_proteins.parquet"
TRUTH_PRECURSORS = "truth_precursors.parquet"


@dataclass(frozen=True)
class Study:
    fasta: Path
    datasets: dict[str, Path]
    truth: Path


def simulate(
    directory: Path,
    psms: int,
    seed: int = 0,
    *,
    datasets: int | None = None,
    kind: str = "lysate",
    files: str | None = None,
    proteins: int | None = None,
    sample: int = 0,
    sized_for: int | None = None,
    progress: Callable[[int], None] | None = None,
    hard: bool = False,
    windows: str | None = None,
) -> Study:
    """Write `psms` spectra with their hits into a new or empty folder.

    The proteome and its observable precursors follow from `seed`, `proteins` and `sized_for` (by default
    `psms`); another `sample` draws other datasets from them, under other names. `kind` is "lysate",
    "purification" or "synthetic". `files` is "comet" (MGF and pepXML) or "msgf" (mzML and mzIdentML); by
    default every fourth dataset has the second. `progress` is given each run's number of spectra. `hard`
    adds isoforms, isobaric rivals, co-isolated peptides, phosphopeptides, mass drift and bare scores.

    `kind="dia"` writes one DIA run of `psms` scans and a library instead. Its `windows` are "fixed" (the
    default), "variable" or "overlapping".
    """
    _check_least(1, psms=psms, datasets=datasets, sized_for=sized_for)
    _check_least(0, seed=seed, sample=sample)
    _check_least(FEWEST_PROTEINS, proteins=proteins)
    for name, value, choices in (
        ("kind", kind, [*KINDS, "dia"]),
        ("files", files or "comet", list(WRITERS)),
        ("windows", windows or "fixed", list(SCHEMES)),
    ):
        if value not in choices:
            raise UserError(f"{name} cannot be {value!r}. Choose from {', '.join(choices)}.")
    if hard and kind == "synthetic":
        raise UserError(
            "A synthetic study cannot be hard, since a pool has no isoforms or rivals. Choose another kind."
        )
    scale, random = sized_for or psms, np.random.default_rng([seed, 0])
    n_proteins = proteins or int(max(200, min(scale / 10, 20 * scale**0.5)))
    prefix = f"simulated_{sample}_" if sample else "simulated_"
    if kind == "dia":
        if hard or files or (datasets or 1) > 1:
            raise UserError("A DIA study is one run without hits. Leave out hard, files and datasets.")
        name = f"{prefix}1"
        with _staged(directory) as stage:
            digest = make_digest(_written(make_proteome(random, n_proteins), stage))
            (stage / name).mkdir()
            paths = stage / name / f"{name}_run1.mzML", stage / dia_study.LIBRARY
            random = np.random.default_rng([seed, 1 + sample])
            precursors = dia_study.write_study(random, digest, *paths, psms, scale, windows or "fixed")
            pq.write_table(precursors, stage / TRUTH_PRECURSORS)
        if progress:
            progress(psms)
        return Study(directory / PROTEOME_FASTA, {name: directory / name}, directory / TRUTH_PRECURSORS)
    if windows:
        raise UserError("Only a DIA run has windows. Choose the kind dia, or leave them out.")
    # A pool's search is held in memory whole, so a large synthetic study has more pools, not larger ones.
    n_datasets = datasets or max(DEFAULT_DATASETS, math.ceil(psms / SPECTRA_A_RUN) * (kind == "synthetic"))
    sizes = {f"{prefix}{number}": size for number, size in enumerate(split(psms, n_datasets), 1)}

    with _staged(directory) as stage, pq.ParquetWriter(stage / TRUTH_PSMS, HARD_TRUTH if hard else TRUTH) as truth:
        proteome = _written((make_hard_proteome if hard else make_proteome)(random, n_proteins), stage)
        experiment = KINDS[kind](random, make_digest(proteome), scale, hard)
        for number, (name, size) in enumerate(sizes.items()):
            folder, random = stage / name, np.random.default_rng([seed, 1 + sample, number])
            folder.mkdir()
            write_spectra, write_results = WRITERS[files or ("msgf" if number % 4 == 3 else "comet")]
            for database, runs in experiment.searches(random, folder, size):
                is_bare = hard and number % 4 in (1, 2)
                write_results(folder, runs[0].name, database, with_bare_scores(random, runs) if is_bare else runs)
                for run in runs:
                    write_spectra(folder, run, acquire(random, run))
                    truth.write_table(run.truth(name))
                    if progress:
                        progress(len(run.scans))
    return Study(directory / PROTEOME_FASTA, {name: directory / name for name in sizes}, directory / TRUTH_PSMS)


def _written(proteome: Proteome, folder: Path) -> Proteome:
    proteome.write_fasta(folder / PROTEOME_FASTA)
    pq.write_table(proteome.truth(), folder / TRUTH_PROTEINS)
    return proteome


def _check_least(least: int, **values: int | None) -> None:
    for name, value in values.items():
        if value is not None and value < least:
            raise UserError(f"{name} is {value}, but must be at least {least}.")


@contextmanager
def _staged(directory: Path) -> Iterator[Path]:
    """A folder whose content moves into `directory` on success, so that a failure leaves no half study."""
    if directory.exists() and (not directory.is_dir() or any(directory.iterdir())):
        raise UserError(f"{directory} is not empty. Name a new folder.")
    directory.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix="unfinished_", dir=directory) as stage:
        yield Path(stage)
        for path in list(Path(stage).iterdir()):
            path.rename(directory / path.name)
