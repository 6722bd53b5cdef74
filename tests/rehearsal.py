"""Use every feature once, and note the types with which each kernel is called. `make signatures` runs this."""

import json
import sys
import tempfile
from pathlib import Path

from kb import KnowledgeBase
from kb.browse.spectra import compile_kernels
from kb.resources import tune_own_process
from kb.simulate import simulate
from kb.spectra.kernels import Kernel
from kb.spectra.signatures import Signature
from kb.udfs import UDFS
from tests.handmade import scan, values, write_run

VALUES = {
    "peptidoform": "'AM[Oxidation]MK'",
    "charge": "2",
    "mass_shift": "16",
    "mz_lists": "[[100.0], [100.0]]",
    "intensity_lists": "[[1.0], [2.0]]",
    "peaks_key_a": "(select min(peaks_key) from library_entries)",
    "peaks_key_b": "(select max(peaks_key) from library_entries)",
}


def jobs(folder):
    """Yields each job's name before doing it."""
    yield "simulate"
    study = simulate(folder / "study", 3_000, datasets=1, hard=True)
    simulate(folder / "dia", 3_000, kind="dia")
    (name, files), base = *study.datasets.items(), KnowledgeBase(folder / "lab.duckdb", threads=1)
    run = min(each for each in files.iterdir() if each.suffix in (".mgf", ".mzML"))
    yield "ingest"
    base.ingest(files, dataset=name, fasta=study.fasta, rescore=False)
    yield "build"
    base.build()
    yield "search"
    base.export(folder / "library.sptxt")
    base.search(run)
    yield "consensus"
    base.build("merged", spectrum="consensus", quality="q1", top_peaks=50)
    base.export(folder / "library.tsv", decoys=True)
    base.import_library(folder / "library.tsv", "assays")
    base.export(folder / "again.tsv", "assays")
    yield "other searches"
    base.search(run, mixtures=True)
    base.search(run, score="msrobin")
    base.search(shifted_run(base, folder), open_search=True, fdr=1)
    yield "dia"
    base.import_library(folder / "dia" / "library.mgf", "dia")
    base.search(next((folder / "dia").rglob("*.mzML")), "dia")
    yield "identify"
    base.identify(run, dataset="identified", fasta=study.fasta)
    yield "questions"
    for udf in UDFS:
        given = (VALUES.get(each.name, "[100.0, 200.0]") for each in udf.parameters if each.default is None)
        base.sql(f"select {udf.name}({', '.join(given)})")
    compile_kernels()
    base.novel(known=study.fasta, min_engines=1)
    base.check()


def shifted_run(base, folder):
    """Spectra of entries with a modification that the library lacks."""
    forms = values(base, "select sequence from entry_details where sequence = peptidoform and charge = 2 order by 1")
    write_run(folder, "shifted", [scan(f"{form[:3]}[Nethylmaleimide]{form[3:]}") for form in forms[:20]])
    return folder / "shifted.mgf"


def rehearse():
    """In a fresh process, where no kernel has been called."""
    met, job, usual = {}, None, Kernel._compile_for_args

    def noted(kernel, *arguments):
        found = Signature.of(job, kernel, tuple(map(kernel.typeof_pyval, arguments)))
        met.setdefault(json.dumps(found[1:]), found)
        return usual(kernel, *arguments)

    Kernel._compile_for_args = noted
    with tempfile.TemporaryDirectory() as folder:
        for job in jobs(Path(folder)):  # noqa: B007
            pass
    return "".join(f"{json.dumps(each)}\n" for each in met.values())


if __name__ == "__main__":
    tune_own_process()
    Path(sys.argv[1]).write_text(rehearse(), encoding="utf-8")
