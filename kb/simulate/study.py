"""Lay out a simulated study: its proteome, its datasets and runs, and the truth about them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ingest.errors import UserError
from kb.simulate import comet_files, msgf_files
from kb.simulate.matches import FALSE_SHARE, Engine, Run, Sample, observable
from kb.simulate.proteome import Proteome, make_proteome
from kb.simulate.spectra import Acquired, acquire

SPECTRA_A_RUN = 25_000
PRECURSORS_A_PSM = 0.3
# Each dataset sees this share of the proteins that are present, at abundances of its own.
LYSATE_SHARE, PURIFICATION_SHARE = 0.75, 0.05
WRITERS = {"comet": comet_files.write, "msgf": msgf_files.write}

_TRUTH = pa.schema(
    dict.fromkeys(("dataset", "run", "true_peptidoform", "true_sequence", "peptidoform"), pa.string())
    | dict.fromkeys(("scan", "true_charge"), pa.int32())
    | dict.fromkeys(("is_correct", "is_decoy"), pa.bool_())
)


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
    datasets: int = 4,
    kind: str = "lysate",
    files: str | None = None,
    sample: int = 0,
    sized_for: int | None = None,
    progress: Callable[[int], None] = lambda amount: None,
) -> Study:
    """Write `psms` spectra with their hits.

    The proteome follows from `seed` and `sized_for` (by default `psms`); another `sample` draws other datasets from
    it. `files` names one of WRITERS; by default every fourth dataset has the second.
    """
    if directory.exists() and (not directory.is_dir() or any(directory.iterdir())):
        raise UserError(f"{directory} is not empty. Name a new folder.")
    directory.mkdir(parents=True, exist_ok=True)
    size, random = sized_for or psms, np.random.default_rng([seed, 0])
    proteome = make_proteome(random, int(max(200, min(size / 10, 20 * size**0.5))))
    precursors = observable(random, proteome, max(50, int(size * PRECURSORS_A_PSM)))
    study = Study(directory / "proteins.fasta", {}, directory / "truth_psms.parquet")
    proteome.write_fasta(study.fasta)
    proteins = {
        "accession": proteome.accessions,
        "is_present": proteome.is_present,
        "abundance": proteome.abundances,
    }
    pq.write_table(pa.table(proteins), directory / "truth_proteins.parquet")
    # A false match to a peptide that the samples hold would be a true precursor, so none is made.
    absent = np.flatnonzero(~np.isin(proteome.compositions, proteome.compositions[precursors.peptides]))
    engine = Engine(proteome, np.arange(len(proteome.starts)), absent, -3.0 if kind == "purification" else 0.0)
    with pq.ParquetWriter(study.truth, _TRUTH) as truth:
        for number, n_spectra in enumerate(_split(psms, datasets)):
            name = f"simulated_{f'{sample}_' * bool(sample)}{number + 1}"
            folder = study.datasets[name] = directory / name
            folder.mkdir()
            random = np.random.default_rng([seed, 1 + sample, number])
            if kind == "synthetic":
                searches: Iterator[list[Run]] = iter([_pool(random, folder, proteome, precursors, absent, n_spectra)])
            else:
                share = PURIFICATION_SHARE if kind == "purification" else LYSATE_SHARE
                searches = _runs(
                    random, name, engine, _of_some_proteins(random, proteome, precursors, share), n_spectra
                )
            for runs in searches:
                acquired = [(run, acquire(random, run)) for run in runs]
                WRITERS[files or ("msgf" if number % 4 == 3 else "comet")](folder, runs[0].name, acquired)
                for run, its in acquired:
                    truth.write_table(_truth(name, run, its))
                    progress(len(run.hits))
    return study


def _split(total: int, parts: int) -> list[int]:
    return [size for part in range(parts) if (size := (total + parts - 1 - part) // parts)]


def _of_some_proteins(random: np.random.Generator, proteome: Proteome, precursors: Sample, share: float) -> Sample:
    n, owners = len(proteome.accessions), proteome.proteins[precursors.peptides]
    factors = random.lognormal(0, 0.4, n) * (random.random(n) < share)
    factors[random.choice(owners)] = 1
    return precursors.reweighed(factors[owners])


def _runs(
    random: np.random.Generator, name: str, engine: Engine, sample: Sample, n_spectra: int
) -> Iterator[list[Run]]:
    for number, size in enumerate(_split(n_spectra, -(-n_spectra // SPECTRA_A_RUN)), 1):
        yield [engine.search(random, f"{name}_run{number}", sample, size, FALSE_SHARE)]


def _pool(
    random: np.random.Generator,
    folder: Path,
    proteome: Proteome,
    precursors: Sample,
    absent: np.ndarray,
    n_spectra: int,
) -> list[Run]:
    """A pool's run and a background run, searched together against the pool's peptides alone."""
    made = random.choice(precursors.peptides, max(20, n_spectra // 10))
    failed = random.choice(absent, len(made) // 4)  # Listed for the pool, but never synthesised.
    listed, shared = np.union1d(made, failed), np.unique(made[: len(made) // 20])
    with (folder / "pool.fasta").open("w", encoding="ascii", newline="\n") as file:
        for is_decoy in (False, True):
            for protein in np.unique(proteome.proteins[listed]):
                peptides = [proteome.sequence(each, is_decoy) for each in listed[proteome.proteins[listed] == protein]]
                file.write(f">{proteome.identifier(protein, is_decoy)} Simulated pool\n{''.join(peptides)}\n")
    (folder / "background_peptides.txt").write_text("".join(f"{proteome.sequence(each, False)}\n" for each in shared))
    engine = Engine(proteome, listed, np.setdiff1d(listed, shared))
    own, background = (
        precursors.reweighed(np.isin(precursors.peptides, each) / precursors.weights) for each in (made, shared)
    )
    n_own, n_background = n_spectra - n_spectra * 2 // 3, max(1, n_spectra * 2 // 3)
    return [
        engine.search(random, f"{folder.name}_pool", own, n_own, FALSE_SHARE),
        engine.search(random, f"background_{folder.name}", background, n_background, 0.95),
    ]


def _truth(dataset: str, run: Run, acquired: Acquired) -> pa.Table:
    sources, best = [run.sources[row] for row in acquired.order], [run.hits[row][0] for row in acquired.order]
    columns = {
        "dataset": [dataset] * len(best),
        "run": [run.name] * len(best),
        "true_peptidoform": [source and source.peptidoform for source in sources],
        "true_sequence": [source and source.sequence for source in sources],
        "peptidoform": [hit.peptidoform for hit in best],
        "scan": acquired.scans,
        "true_charge": run.charges[acquired.order],
        "is_correct": [source is not None for source in sources],
        "is_decoy": [hit.is_decoy for hit in best],
    }
    return pa.table(columns, schema=_TRUTH)
