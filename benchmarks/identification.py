"""`kb identify` on real spectra: ten runs against the same spectra as one, and against release 1."""

import shutil
from pathlib import Path

from benchmarks.release import released_kb
from benchmarks.running import SHARED_DATA, compare, kb, need_real_data
from benchmarks.studies import forget

N_RUNS = 10


def measure(folder: Path, scale: float) -> None:
    need_real_data()
    options = "--dataset", "one", "--fasta", SHARED_DATA / "fasta/human_sp_td.fasta.gz"
    spectra = (SHARED_DATA / "pfuriosus/part_a.mgf").read_text().split("BEGIN IONS")[1:]
    for name, n_runs in (("whole", 1), ("dealt", N_RUNS)):
        (folder / name).mkdir(exist_ok=True)
        for run in range(n_runs):
            (folder / name / f"run{run}.mgf").write_text("".join(f"BEGIN IONS{each}" for each in spectra[run::n_runs]))
    for engine in ("sage", "comet") if shutil.which("comet-ms") or shutil.which("comet") else ("sage",):
        whole, dealt = (
            kb("identify", fresh(folder), folder / name, *options, "--engine", engine) for name in ("whole", "dealt")
        )
        compare(f"{len(spectra):,} spectra as one run, with {engine}", whole, f"as {N_RUNS} runs", dealt)
    slices = *sorted((SHARED_DATA / "hek293").glob("*.mzML")), *options
    ours = kb("identify", fresh(folder), *slices)
    compare("The hek293 slices", ours, "release 1", released_kb(folder, "identify", fresh(folder), *slices))


def fresh(folder: Path) -> Path:
    shutil.rmtree(folder / "identified.duckdb.results", ignore_errors=True)
    return forget(folder / "identified.duckdb")
