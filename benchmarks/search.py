"""Library building and search against SpectraST, whole process, on the same simulated files.

python -m benchmarks.search; it takes `spectrast` from PATH, and times SpectraKB alone without it.
"""

import argparse
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.running import Cost, compare, kb, report, run, together
from ingest.peptidoform import PROTON
from kb.export import sptxt
from kb.simulate import mgf
from kb.simulate.experiments import PRECURSORS_A_PSM, Lysates
from kb.simulate.peptides import make_digest
from kb.simulate.proteome import make_proteome
from kb.simulate.spectra import MZ_DECIMALS, acquire
from kb.spectra.arrays import Peaks

BATCH = 25_000
_RELEASE = dict.fromkeys(("precursor_fdr", "protein_fdr", "is_fdr_controlled")) | {
    "library": "simulated",
    "release": 1,
    "digest": "none",
    "warnings": [],
}


class Simulation:
    def __init__(self, n_precursors: int) -> None:
        self.random = np.random.default_rng(0)
        digest = make_digest(make_proteome(self.random, max(500, n_precursors // 40)))
        experiment = Lysates(self.random, digest, int(n_precursors / PRECURSORS_A_PSM) + 1)
        self.sample, self.engine = experiment.whole, experiment.engine
        assert len(self.sample.weights) >= n_precursors

    def write_library(self, path: Path, rows: np.ndarray) -> None:
        """A spectrum for each of these precursors of the sample."""
        batches = (self._entries(rows[first : first + BATCH]) for first in range(0, len(rows), BATCH))
        with path.open("w", encoding="utf-8") as file:
            file.writelines(sptxt.text(batches, _RELEASE))

    def write_queries(self, path: Path, n_spectra: int) -> pa.Table:
        """Returns each scan's true sequence."""
        truths, first_scan = [], 0
        with path.open("wb") as file:
            for first in range(0, n_spectra, BATCH):
                found = self.engine.search(self.random, "part", self.sample, min(BATCH, n_spectra - first))
                found = replace(found, scans=found.scans + first_scan)
                mgf.write(path.parent, found, acquire(self.random, found))
                file.write((path.parent / "part.mgf").read_bytes())
                truths.append(found.truth("").select(["scan", "true_sequence"]))
                first_scan = found.scans[-1]
        return pa.concat_tables(truths)

    def _entries(self, rows: np.ndarray) -> pa.RecordBatch:
        found = self.engine.search(self.random, "", self.sample, len(rows), 0, rows)
        offsets, mz_steps, intensity = acquire(self.random, found)
        peaks = Peaks.from_numpy(offsets, mz_steps / 10**MZ_DECIMALS, intensity)
        fixed = dict.fromkeys(("previous_residue", "next_residue", "score", "usi"))
        fixed |= {"n_replicates": 1, "is_decoy": False, "is_ion_trap": False, "fragmentation": "HCD"}
        return pa.record_batch(
            {name: [value] * len(rows) for name, value in fixed.items()}
            | {
                "peptidoform": found.origins.peptidoforms,
                "proteins": [[f"P{sequence[:3]}"] for sequence in found.origins.sequences.to_pylist()],
                "charge": found.charges,
                "precursor_mz": found.origins.masses / found.charges + PROTON,
                "rt_seconds": found.rt_seconds,
                "mz": peaks.as_lists(peaks.mz),
                "intensity": peaks.as_lists(peaks.intensity),
            }
        )


def _forget(database: Path) -> None:
    database.unlink(missing_ok=True)
    shutil.rmtree(f"{database}.index", ignore_errors=True)


def our_building(folder: Path, n_replicates: int) -> Cost:
    if not (folder / "few.mgf").exists():
        simulation = Simulation(n_replicates // 4)
        weights = np.sqrt(simulation.sample.weights)
        drawn = simulation.random.choice(len(weights), n_replicates, p=weights / weights.sum())
        simulation.write_library(folder / "raw.sptxt", drawn)
        simulation.write_queries(folder / "few.mgf", 10)
    _forget(folder / "raw.duckdb")
    # A search of ten spectra makes the decoys and the index, as SpectraST's last step does.
    return together(
        kb("import", folder / "raw.duckdb", folder / "raw.sptxt", "--library", "main"),
        kb("search", folder / "raw.duckdb", folder / "few.mgf"),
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
    _forget(database)
    report(f"Import of {n_entries:,} entries", kb("import", database, folder / "library.sptxt", "--library", "main"))
    search = "search", database, folder / "queries.mgf", "--out", folder / "ours.tsv"
    report("First search, which makes the decoys and the index", kb(*search))
    cost = kb(*search)
    report(f"Search of {n_spectra:,} spectra", cost)
    print(f"  {true_matches(f'from read_csv({str(search[-1])!r})', truth):,} true matches at 1% FDR")
    return cost


def peer_search(folder: Path) -> Cost:
    # SpectraST searches our decoys, since making its own would take it longer than all the rest.
    kb("export", folder / "library.duckdb", folder / "decoyed.sptxt", "--decoys")
    run("spectrast", "-cNpeer", "-c_XAN", "decoyed.sptxt", folder=folder)
    cost = run("spectrast", "-sLpeer.splib", "-sM0.02", "-sExls", "queries.mgf", folder=folder)
    hits = rf"""
        select
            split_part("### Query", '.', 2)::integer as scan, regexp_replace(ID, '[^A-Z]', '', 'g') as sequence,
            Fval::double as score, contains(Proteins, 'DECOY') as is_decoy
        from read_csv('{folder / "queries.xls"}', delim = '\t', all_varchar = true, null_padding = true, header = true)
        where Fval is not null
    """
    print(f"  SpectraST: {true_matches(hits, folder / 'truth.parquet'):,} true matches at 1% FDR")
    return cost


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replicates", type=int, default=200_000)
    parser.add_argument("--entries", type=int, default=500_000)
    parser.add_argument("--spectra", type=int, default=100_000)
    parser.add_argument(
        "--folder", type=Path, help="Keep the simulated files here, for the next run of the same sizes."
    )
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder, warm_up = arguments.folder or Path(temporary), Path(temporary) / "warm-up"
        for each in (folder, warm_up):
            each.mkdir(exist_ok=True)
        our_building(warm_up, 2000)  # Compiles the kernels.
        contests = []
        if arguments.replicates:
            title = f"Import, consensus and decoys of {arguments.replicates:,} replicates"
            report(title, cost := our_building(folder, arguments.replicates))
            contests.append((title, cost, peer_building))
        if arguments.entries:
            contests.append(("Search", our_search(folder, arguments.entries, arguments.spectra), peer_search))
        for title, cost, peer in contests if shutil.which("spectrast") else []:
            compare(title, cost, "SpectraST", peer(folder))


if __name__ == "__main__":
    main()
