"""How soon the pages answer, and an ingest while clients browse."""

import re
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import cycle
from pathlib import Path

import httpx
import numpy as np

from benchmarks.running import kb, report
from benchmarks.studies import built, copy_of, forget, ingest, study
from kb import KnowledgeBase

CLIENTS = 20
# Of each kind, those with the most evidence, and others at random.
PAGES = {
    "overview": "select '/' from range(10)",
    "find a peptide": "select '/find?q=' || sequence[:6] from entry_details order by hash(sequence) limit 10",
    "explorer": """
        select '/library?' || unnest(['', 'sort=mz', 'sort=time', 'sequence=LLE', 'modification=Oxidation&sort=time'])
        union all (select '/library?protein=' || accession from protein_probabilities order by n_psms desc limit 3)
    """,
    "protein": "select '/protein/' || accession from protein_probabilities order by n_psms desc limit 10",
    "precursor": "select '/precursor/' || precursor_id from entry_details order by n_replicates desc limit 10",
    "one left out": "select '/precursor/' || precursor_id from precursor_fates where lost_at is not null limit 10",
    "PSM": "select '/psm/' || psm_id from entry_details order by hash(psm_id) limit 10",
    "run": "select '/run/' || run_id from runs limit 10",
    "search": "select '/search/' || search_id from searches limit 10",
    "dataset": "select '/dataset/' || dataset_id from datasets",
    "library search": "select '/library-search/' || library_search_id from library_searches, range(5)",
    "its proteins": "select '/library-search/' || library_search_id || '/proteins' from library_searches, range(5)",
    "its query": "select concat_ws('/', '/library-search', library_search_id, query) from query_peaks limit 10",
}


def measure(folder: Path, scale: float) -> None:
    psms = int(1_000_000 * scale)
    database = copy_of(built(folder, psms), folder / "browsed.duckdb")
    kb("search", database, min(study(folder, psms).glob("*/*.mgf")))
    paths = {kind: KnowledgeBase(database).sql(query).iloc[:, 0].tolist() for kind, query in PAGES.items()}
    report(f"Snapshot of {psms:,} PSMs", whole := kb("serve", database, "--out", f"{database}.site"))
    ingest(database, study(folder, psms // 100, datasets=1, sample=1, sized_for=psms))
    kb("build", database)
    report("  after 1% more", renewed := kb("serve", database, "--out", f"{database}.site"))
    print(f"  which is {renewed.seconds / whole.seconds:.0%} of making it whole")
    command = [sys.executable, "-m", "kb", "serve", str(database), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(found[0] for line in server.stderr or () if (found := re.search(r"http://[\d.:]+", line)))
            with httpx.Client(base_url=address, follow_redirects=True, timeout=60, trust_env=False) as client:
                client.get("/")
                for kind, some in paths.items():
                    times = [_milliseconds(client, path) for path in some]
                    print(f"  {kind:20} median {np.median(times):4.0f} ms, slowest {max(times):4.0f} ms", flush=True)
                more = study(folder, psms // 100, datasets=1, sample=2, sized_for=psms)
                _ingest_while_browsing(client, [some[0] for some in paths.values()], database, more)
        finally:
            server.terminate()
    forget(database)


def _milliseconds(client: httpx.Client, path: str) -> float:
    began = time.perf_counter()
    client.get(path).raise_for_status()
    return 1000 * (time.perf_counter() - began)


def _ingest_while_browsing(client: httpx.Client, paths: list[str], database: Path, more: Path) -> None:
    is_done = threading.Event()

    def browse(first: int) -> int:
        for n_pages, path in enumerate(cycle(np.roll(paths, first))):
            if is_done.is_set():
                return n_pages
            client.get(path).raise_for_status()
        return 0

    with ThreadPoolExecutor(CLIENTS) as pool:
        counts = pool.map(browse, range(CLIENTS))
        try:
            report(f"Ingest of 1% more while {CLIENTS} clients browse", ingest(database, more))
        finally:
            is_done.set()
        print(f"  they got {sum(counts):,} pages, and no error")
