"""The whole of `kb ingest`, against pyteomics merely reading the same files, and against release 1."""

import sys
from pathlib import Path

from benchmarks.release import released_kb
from benchmarks.running import compare, run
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
        files = study(folder, psms, datasets=1, files=kind)
        ours = ingest(forget(folder / "read.duckdb"), files)
        theirs = run(sys.executable, "-c", PYTEOMICS, *files.glob("*/*"))
        compare(f"Ingest of {psms:,} spectra in {title}", ours, "pyteomics", theirs)
        words = next(files.glob("*/")), "--dataset", "one", "--fasta", files / "proteins.fasta"
        compare("The same", ours, "release 1", released_kb(folder, "ingest", forget(folder / "old.duckdb"), *words))
