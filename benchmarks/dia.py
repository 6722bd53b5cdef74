"""DIA searches: runs composed from real spectra beside DIA-NN, slices of real runs, and a large simulated run."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.real_losses import FURIOSUS
from benchmarks.real_searches import spectra
from benchmarks.running import SHARED_DATA, Cost, kb, need_real_data, report, run
from benchmarks.studies import forget
from ingest.peptides.peptidoform import unimod_id
from kb import KnowledgeBase
from kb.simulate import simulate
from kb.simulate.dia import SCHEMES, Analytes, compose, draw_abundances
from kb.simulate.dia_study import analytes_of
from kb.simulate.peptides import make_digest, ranges
from kb.simulate.proteome import make_proteome
from kb.simulate.samples import observable
from kb.spectra.arrays import Peaks, offsets_of

N_SCANS, N_SIMULATED, N_LARGE_SCANS = 16_000, 12_000, 100_000
LEVELS, KEY = (0.01, 0.05), ["peptidoform", "charge"]
# A spectrum resembles an entry by holding some of its tallest peaks. Fewer will do if the two were isolated together.
N_TALLEST, LOWEST_TELLING_MZ, SAME_PPM, N_IF_NEAR, N_ANYWHERE, NEAR_TH, NEAR_SECONDS = 12, 300, 20, 3, 5, 2.5, 180
SLICES = ("collinsb_I180316_001_SW-A", "Hoofnagle_10xDil_SWATH_01-20130327_Hoofnagle_10xDil_SWATH_1_01")
_NOT_FOREIGN = "not is_decoy and (identifier like '%HUMAN%' or identifier like '%TRYP_%')"
_ENTRIES = """
select peptidoform, sequence, charge, precursor_mz, library_rt_seconds, mz, intensity
from library_entries where library = ? and not is_decoy order by peptidoform, charge
"""
_ACCEPTED = """
select scan, peptidoform, sequence, precursors.charge, precursors.precursor_mz
from psms join spectra using (spectrum_id) join precursors using (precursor_id)
where psms.is_accepted and not psms.is_decoy order by psms.score desc, scan
"""


def measure(folder: Path, scale: float) -> None:
    need_real_data()
    composed(folder)
    real(folder)
    large(folder, scale)


def furiosus(path: Path, parts: str, library: str = "main") -> KnowledgeBase:
    base = KnowledgeBase(forget(path))
    searches = [FURIOSUS / f"part_{part}.pep.xml.gz" for part in parts]
    base.ingest(searches, dataset=parts, fasta=FURIOSUS / "pyro_crap_td.fasta")
    base.build(library, datasets=parts, spectrum="consensus")
    return base


def composed(folder: Path) -> None:
    base = furiosus(folder / "library.duckdb", "ab")
    analytes, entries = mixture(base, folder)
    for seed, scheme in enumerate(SCHEMES):
        path = folder / f"{scheme}.mzML"
        truth = write_run(path, analytes, entries, scheme, seed)
        print(f"{scheme.capitalize()} windows: {truth.status.value_counts().to_dict()}")
        cost = kb("search", base.path, path)
        report(f"  SpectraKB: {summary(base.search(path, fdr=max(LEVELS), store=False), truth)}", cost)
        if program := os.environ.get("DIANN") or shutil.which("diann"):
            found, cost = diann(Path(program), base, path)
            report(f"  DIA-NN: {summary(found, truth)}", cost)


def mixture(base: KnowledgeBase, folder: Path) -> tuple[Analytes, pd.DataFrame]:
    """What the runs hold; and the library's entries, each with its `analyte` or -1, and whether it `is_doubtful`."""
    random, entries = np.random.default_rng(0), base.sql(_ENTRIES, ["main"])
    comet = KnowledgeBase(forget(folder / "part_c.duckdb"))
    comet.ingest(FURIOSUS / "part_c.pep.xml.gz", dataset="c", fasta=FURIOSUS / "pyro_crap_td.fasta")
    hits, held = _as_leucine(comet.sql(_ACCEPTED)), _as_leucine(entries)
    real = pd.DataFrame(
        {
            "scan": int(each["params"]["scans"]),
            "observed_mz": each["params"]["pepmass"][0],
            "observed_charge": int(each["params"]["charge"][0]),
            "rt_seconds": float(each["params"]["rtinseconds"]),
            "mz": each["m/z array"],
            "intensity": each["intensity array"],
        }
        for each in spectra()
    ).merge(hits.drop_duplicates("scan"), how="left")
    pairs = _resemblances(real, entries)
    is_best = real.scan.isin(hits.drop_duplicates(KEY).scan)
    is_unknown = real.peptidoform.isna() & ~real.index.isin(pairs.spectrum)
    is_coisolated = held.index.isin(pairs.entry[pairs.is_near & is_best.to_numpy()[pairs.spectrum]])
    # The charges of a peptidoform elute together.
    times = real.groupby("peptidoform").rt_seconds.transform("median").fillna(real.rt_seconds)
    real = real.assign(elution=(times - times.min()) / np.ptp(times))[is_best | is_unknown].reset_index(drop=True)

    digest = make_digest(make_proteome(random, N_SIMULATED // 20))
    more = analytes_of(random, digest, observable(random, digest, N_SIMULATED))
    fragments = Peaks.from_numpy(
        offsets_of(np.r_[real.mz.map(len), np.diff(more.fragments.offsets)]),
        np.concatenate([*real.mz, more.fragments.mz]),
        np.concatenate([*real.intensity, more.fragments.intensity]),
    )
    analytes = Analytes(
        np.r_[real.precursor_mz.fillna(real.observed_mz), more.precursor_mz],
        np.r_[real.charge.fillna(real.observed_charge), more.charges].astype(int),
        np.r_[real.elution, more.elution],
        np.r_[draw_abundances(random, len(real)), more.abundances],
        fragments,
    )
    places = held[KEY].merge(real[KEY].dropna().astype({"charge": int}).reset_index(), how="left")["index"]
    return analytes, entries[[*KEY, "sequence"]].assign(
        analyte=places.fillna(-1).astype(int), is_doubtful=held.sequence.isin(real.sequence) | is_coisolated
    )


def _as_leucine(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(**{name: rows[name].str.replace("I", "L") for name in ("peptidoform", "sequence")})


def _resemblances(real: pd.DataFrame, entries: pd.DataFrame) -> pd.DataFrame:
    tallest = [
        mz[mz > LOWEST_TELLING_MZ][np.argsort(-heights[mz > LOWEST_TELLING_MZ], kind="stable")[:N_TALLEST]]
        for mz, heights in zip(entries.mz, entries.intensity, strict=True)
    ]
    theirs, own = np.concatenate(tallest), np.concatenate(list(real.mz))
    order = np.argsort(theirs, kind="stable")
    low, high = (np.searchsorted(theirs[order], own * (1 + side * SAME_PPM / 1e6)) for side in (-1, 1))
    entry = np.repeat(np.arange(len(entries)), [len(each) for each in tallest])[order][ranges(low, high - low)]
    spectrum = np.repeat(np.repeat(np.arange(len(real)), real.mz.map(len)), high - low)
    keys, n_shared = np.unique(spectrum * len(entries) + entry, return_counts=True)
    spectrum, entry = np.divmod(keys, len(entries))
    is_near = abs(real.observed_mz.to_numpy()[spectrum] - entries.precursor_mz.to_numpy()[entry]) < NEAR_TH
    is_near &= abs(real.rt_seconds.to_numpy()[spectrum] - entries.library_rt_seconds.to_numpy()[entry]) < NEAR_SECONDS
    pairs = pd.DataFrame({"spectrum": spectrum, "entry": entry, "is_near": is_near})
    return pairs[n_shared >= np.where(is_near, N_IF_NEAR, N_ANYWHERE)]


def write_run(path: Path, analytes: Analytes, entries: pd.DataFrame, scheme: str, seed: int) -> pd.DataFrame:
    """Returns the truth, which is also written beside the run: each entry's `status`, and its peak if it has one."""
    acquired = pd.DataFrame(compose(path, np.random.default_rng(seed), analytes, N_SCANS, scheme))
    truth = entries.join(acquired, on="analyte")
    truth["status"] = np.select([truth.is_isolated.eq(True), truth.is_doubtful], ["present", "neither"], "absent")
    truth = truth.drop(columns=["analyte", "is_doubtful", "is_isolated"])
    truth.to_parquet(path.with_suffix(".truth.parquet"))
    return truth


def score(found: pd.DataFrame, truth: pd.DataFrame, level: float) -> dict[str, float]:
    """Count the targets accepted at a stated FDR. Those that are neither present nor absent are in no rate."""
    accepted = found[~found.is_decoy & (found.q_value <= level)].drop_duplicates(KEY)
    both = accepted[[*KEY, "rt_seconds"]].merge(truth, on=KEY, how="left", suffixes=("_found", ""))
    assert both.status.notna().all(), "Some precursors are not of this library."
    n_true, n_false, n_neither = (int((both.status == each).sum()) for each in ("present", "absent", "neither"))
    return {
        "n_true": n_true,
        "n_false": n_false,
        "n_neither": n_neither,
        "n_mistimed": int((abs(both.rt_seconds_found - both.rt_seconds) > 3 * both.sigma_seconds).sum()),
        "true_fdr": n_false / max(1, n_true + n_false),
    }


def summary(found: pd.DataFrame, truth: pd.DataFrame) -> str:
    template = "at {:.0%}, {n_true:,} true ({n_mistimed} mistimed), {n_neither} neither, true FDR {true_fdr:.2%}"
    return "; ".join(template.format(level, **score(found, truth, level)) for level in LEVELS)


def diann(program: Path, base: KnowledgeBase, path: Path) -> tuple[pd.DataFrame, Cost]:
    """DIA-NN's precursors under our names. It makes its own decoys and fits its own tolerances."""
    table, out = path.with_name("library.tsv"), path.with_suffix(".diann.tsv")
    base.export(table, for_="diann")
    out.unlink(missing_ok=True)
    options = "--qvalue", max(LEVELS), "--threads", os.cpu_count()
    cost = run(program.absolute(), "--f", path, "--lib", table, "--out", out, *options, folder=path.parent)
    if not out.exists() or (rows := pd.read_csv(out, sep="\t")).empty:
        raise SystemExit(f"DIA-NN found nothing in {path.name}. Does this build read mzML?")
    peptidoforms = {
        re.sub(r"\[(\w+)\]-?", lambda tag: f"(UniMod:{unimod_id(tag[1])})", each): each
        for each in base.sql(_ENTRIES, ["main"]).peptidoform
    }
    found = {
        "peptidoform": rows["Modified.Sequence"].map(peptidoforms),
        "charge": rows["Precursor.Charge"],
        "is_decoy": False,
        "q_value": rows["Q.Value"],
        "rt_seconds": rows.RT * 60,
    }
    return pd.DataFrame(found), cost


def entrapped(folder: Path) -> KnowledgeBase:
    """`main` unites `furiosus` with `human`: the peptides of the pseudo-spectra, which are also `slice_N`."""
    shutil.rmtree(folder / "real.duckdb.results", ignore_errors=True)
    base, names = furiosus(folder / "real.duckdb", "abc", "furiosus"), []
    for number, stem in enumerate(SLICES, 1):
        names.append(name := f"slice_{number}")
        base.identify(
            SHARED_DATA / "dia" / f"{stem}-diaumpire.mzML.gz",
            dataset=name,
            fasta=SHARED_DATA / "fasta/human_sp_td.fasta.gz",
            precursor_tolerance="30ppm",
            fragment_tolerance="40ppm",
        )
        base.build(name, datasets=name, min_explained_intensity=0, precursor_fdr=1, protein_fdr=1)
    base.combine("union", names, "human", mix_fragmentation=True)
    base.combine("union", ["human", "furiosus"], "main", mix_fragmentation=True)
    return base


def real(folder: Path) -> None:
    base = entrapped(folder)
    human = set(_as_leucine(base.sql(_ENTRIES, ["human"])).sequence)
    # Trypsin, and a few conserved peptides, are in both proteomes and may truly be there.
    query = "select sequence from peptide_proteins where protein_id in (select protein_id from proteins where {})"
    human |= set(_as_leucine(base.sql(query.format(_NOT_FOREIGN)).assign(peptidoform="")).sequence)
    for number, stem in enumerate(SLICES, 1):
        sought = set(_as_leucine(base.sql(_ENTRIES, [f"slice_{number}"])).sequence)
        found = _as_leucine(base.search(SHARED_DATA / "dia" / f"{stem}.mzXML.gz"))
        found = found[~found.is_decoy & (found.q_value <= LEVELS[0])]
        print(
            f"{stem[:25]}: {len(sought & set(found.sequence))} of the {len(sought)} peptides of its pseudo-spectra, "
            f"and {(~found.sequence.isin(human)).sum()} matches to the entrapment"
        )


def large(folder: Path, scale: float) -> None:
    n_scans, study = max(2_000, int(N_LARGE_SCANS * scale)), folder / "dia"
    if not (study / "library.mgf").exists():
        simulate(study, n_scans, kind="dia")
    base = KnowledgeBase(forget(folder / "dia.duckdb"))
    base.import_library(study / "library.mgf", "main")
    n_entries = base.sql("select count(*) from library_entries where not is_decoy").iloc[0, 0]
    cost = kb("search", base.path, next(study.glob("*/*.mzML")))
    report(f"{n_scans:,} DIA spectra against {n_entries:,} entries", cost)
