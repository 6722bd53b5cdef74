"""An ingest, build, export and search of real data on a new installation, against the same commands once more."""

import os
import shutil
from pathlib import Path
from unittest import mock

from benchmarks.running import SHARED_DATA, Cost, kb, need_real_data, report, together
from benchmarks.studies import forget


def measure(folder: Path, scale: float) -> None:
    need_real_data()
    cache = folder / "first_use"
    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache / "kernels"), KB_CACHE=str(cache)):
        shutil.rmtree(cache, ignore_errors=True)
        first, second = _use(folder), _use(folder)
        shutil.rmtree(cache)
        report("kb --compile", kb("--compile"))
        prepared = _use(folder)
    report("The second use", second)
    for title, cost in (("The first use", first), ("The first use after kb --compile", prepared)):
        print(f"{title:60} {cost}: {cost.seconds / second.seconds:.2f} times the second", flush=True)


def _use(folder: Path) -> Cost:
    data, database = SHARED_DATA / "pfuriosus", forget(folder / "first.duckdb")
    return together(
        kb("ingest", database, data / "part_a.pep.xml.gz", "--dataset", "a", "--fasta", data / "pyro_crap_td.fasta"),
        kb("build", database),
        kb("export", database, folder / "first.sptxt"),
        kb("search", database, data / "part_a.mgf", "--out", folder / "first.tsv"),
    )
