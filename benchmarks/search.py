"""Library building and search against SpectraST, whole process, on the same files. It is taken from PATH."""

import re
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq

from benchmarks.libraries import Simulation
from benchmarks.release import released_kb
from benchmarks.running import Cost, best_of, compare, kb, report, run, together
from benchmarks.studies import forget

SPECTRAST_SEARCH = "spectrast", "-sLpeer.splib", "-sM0.02", "-sExls"


def measure(folder: Path, scale: float) -> None:
    (folder := folder / "search").mkdir(exist_ok=True)
    title = f"Import, consensus and decoys of {(n_replicates := int(200_000 * scale)):,} replicates"
    building, released = best_of(
        partial(our_building, folder, n_replicates, kb),
        partial(our_building, folder, n_replicates, partial(released_kb, folder.parent)),
    )
    compare(title, building, "release 1", released)
    if has_peer := shutil.which("spectrast"):
        compare(title, building, "SpectraST", peer_building(folder))
    searching = our_search(folder, int(500_000 * scale), int(100_000 * scale))
    if has_peer:
        # SpectraST searches our decoys, since making its own would take it longer than all the rest.
        if not (folder / "peer.spidx").exists():
            kb("export", folder / "library.duckdb", folder / "decoyed.sptxt", "--decoys")
            run("spectrast", "-cNpeer", "-c_XAN", "decoyed.sptxt", folder=folder)
        peer_search(folder, searching)


def our_building(folder: Path, n_replicates: int, command: Callable[..., Cost]) -> Cost:
    if not (folder / "few.mgf").exists():
        simulation = Simulation(n_replicates // 4)
        weights = np.sqrt(simulation.sample.weights)
        drawn = simulation.random.choice(len(weights), n_replicates, p=weights / weights.sum())
        simulation.write_library(folder / "raw.sptxt", drawn)
        simulation.write_queries(folder / "few.mgf", 10)
    forget(folder / "raw.duckdb")
    # A search of ten spectra makes the decoys and the index, as SpectraST's last step does.
    return together(
        command("import", folder / "raw.duckdb", folder / "raw.sptxt", "--library", "main"),
        command("search", folder / "raw.duckdb", folder / "few.mgf"),
    )


def peer_building(folder: Path) -> Cost:
    steps = ("-cNraw_ raw.sptxt", "-cNmerged -cAC raw_.splib", "-cNboth -cAD -cc -cy1 merged.splib")
    return together(*(run("spectrast", *step.split(), folder=folder) for step in steps))


def our_search(folder: Path, n_entries: int, n_spectra: int) -> Cost:
    database, truth = folder / "library.duckdb", folder / "truth.parquet"
    if not truth.exists():
        simulation = Simulation(n_entries)
        simulation.write_library(folder / "library.sptxt", np.arange(n_entries))
        pq.write_table(simulation.write_queries(folder / "queries.mgf", n_spectra), truth)
    forget(database)
    report(f"Import of {n_entries:,} entries", kb("import", database, folder / "library.sptxt", "--library", "main"))
    search = "search", database, folder / "queries.mgf", "--out", folder / "ours.tsv"
    report("First search, which makes the decoys and the index", kb(*search))
    cost, released = best_of(partial(kb, *search), partial(released_search, folder))
    compare(f"Search of {n_spectra:,} spectra", cost, "release 1", released)
    print(f"  {true_matches(f'from read_csv({str(search[-1])!r})', truth):,} true matches at 1% FDR")
    return cost


def released_search(folder: Path) -> Cost:
    search = "search", folder / "old.duckdb", folder / "queries.mgf", "--out", folder / "old.tsv"
    if not (folder / "old.duckdb").exists():
        released_kb(folder.parent, "import", folder / "old.duckdb", folder / "library.sptxt", "--library", "main")
        released_kb(folder.parent, *search)
    return released_kb(folder.parent, *search)


def peer_search(folder: Path, ours: Cost) -> None:
    """Sorted spectra are SpectraST's fastest way: it reads its library once, and holds little of it."""
    spectra = re.findall(rb"(?s)BEGIN IONS.*?END IONS\n", (folder / "queries.mgf").read_bytes())
    spectra.sort(key=lambda text: float(text.partition(b"PEPMASS=")[2].split(maxsplit=1)[0]))
    (folder / "sorted.mgf").write_bytes(b"".join(spectra))
    compare("Search", ours, "SpectraST, on spectra sorted by m/z", run(*SPECTRAST_SEARCH, "sorted.mgf", folder=folder))
    hits = rf"""
        select
            split_part("### Query", '.', 2)::integer as scan, regexp_replace(ID, '[^A-Z]', '', 'g') as sequence,
            Fval::double as score, contains(Proteins, 'DECOY') as is_decoy
        from read_csv('{folder / "sorted.xls"}', delim = '\t', all_varchar = true, null_padding = true, header = true)
        where Fval is not null
    """
    print(f"  SpectraST: {true_matches(hits, folder / 'truth.parquet'):,} true matches at 1% FDR")


def true_matches(hits: str, truth: Path) -> int:
    with duckdb.connect() as con:
        con.register("truths", pq.read_table(truth))
        return con.sql(
            f"""
            with ranked as (select *, sum(is_decoy::integer) over w / sum((not is_decoy)::integer) over w as fdr
                from ({hits}) window w as (order by score desc))
            select count(*) from ranked join truths using (scan)
            where score >= (select min(score) from ranked where fdr <= 0.01)
                and replace(sequence, 'I', 'L') = replace(true_sequence, 'I', 'L') and not is_decoy
            """
        ).fetchall()[0][0]
