"""From PSMs to an exported library at three sizes, and the cost of then adding 1% more."""

from pathlib import Path

from benchmarks.running import Cost, kb, report, together
from benchmarks.studies import copy_of, forget, ingest, study
from kb import KnowledgeBase

SIZES = (500_000, 1_000_000, 5_000_000)


def measure(folder: Path, scale: float) -> None:
    tenth, _, whole = (at_size(folder, int(size * scale)) for size in SIZES)
    print(f"Ten times the data takes {whole.seconds / tenth.seconds:.1f} times as long")
    report("kb --help", min(kb("--help") for _ in range(3)))


def at_size(folder: Path, psms: int) -> Cost:
    files, more = study(folder, psms), study(folder, psms // 100, datasets=1, sample=1, sized_for=psms)
    database, exported = forget(folder / f"built-{psms}.duckdb"), folder / "exported.sptxt"
    report(f"Ingest of {psms:,} PSMs", reading := ingest(database, files))
    report("  build", building := kb("build", database))
    report("  export to sptxt", writing := kb("export", database, exported))
    exported.unlink()
    report("  status", min(kb("status", database) for _ in range(3)))
    _print_size(database)
    grown = copy_of(database, folder / "grown.duckdb")
    report("  ingest of 1% more", adding := ingest(grown, more))
    report("  build", updating := kb("build", grown))
    forget(grown)
    print(f"  1% more costs {together(adding, updating).seconds / together(reading, building).seconds:.1%}", flush=True)
    return together(reading, building, writing)


def _print_size(database: Path) -> None:
    counts = KnowledgeBase(database).sql(
        """
        select
            (select n_precursors from releases), (select sum(len(mz))::bigint from spectra),
            (select count(*) from psms), (select count(*) from psms where rank = 1)
        """
    )
    n_precursors, n_peaks, n_hits, n_best = counts.iloc[0]
    print(
        f"  {n_precursors:,} precursors; {database.stat().st_size / 1e6:,.0f} MB for {n_peaks:,} peaks and {n_hits:,} "
        f"PSMs of all ranks. At 8 and 300 bytes they would take {(8 * n_peaks + 300 * n_hits) / 1e6:,.0f} MB, and "
        f"{(8 * n_peaks + 300 * n_best) / 1e6:,.0f} MB with first ranks alone"
    )
