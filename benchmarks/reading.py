"""The whole of `kb ingest`, against pyteomics merely reading the same files, and against release 1."""

import sys
from pathlib import Path

from benchmarks.release import released_kb
from benchmarks.running import best_of, compare, run
from benchmarks.studies import forget, ingest, study

# Its fastest way: no index, and no references followed.
PYTEOMICS = """
import sys
from psims.controlled_vocabulary.controlled_vocabulary import obo_cache
from pyteomics import mgf, mzid, mzml, pepxml
obo_cache.use_remote = False
readers = {"mgf": mgf.MGF, "xml": pepxml.PepXML, "mzML": mzml.MzML, "mzid": mzid.MzIdentML}
for path in sys.argv[1:]:
    kind = path.rpartition(".")[2]
    for record in readers[kind](path, **{"retrieve_refs": False, "use_index": False} if kind == "mzid" else {}):
        pass
"""


def measure(folder: Path, scale: float) -> None:
    psms = int(100_000 * scale)
    for kind, title in {"comet": "MGF and pepXML", "msgf": "mzML and mzIdentML"}.items():
        _compare(f"Ingest of {psms:,} spectra in {title}", folder, study(folder, psms, datasets=1, files=kind))


def _compare(title: str, folder: Path, files: Path) -> None:
    database = folder / "read.duckdb"
    words = next(files.glob("*/")), "--dataset", "one", "--fasta", files / "proteins.fasta"
    ours, released, peer = best_of(
        lambda: ingest(forget(database), files),
        lambda: released_kb(folder, "ingest", forget(database), *words),
        lambda: run(sys.executable, "-c", PYTEOMICS, *files.glob("*/*")),
    )
    compare(title, ours, "pyteomics", peer)
    compare("The same", ours, "release 1", released)
