"""A hard study holds what it promises, and is as hard on decoys as on false targets."""

import hashlib
import re
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyteomics import fasta, mass, pepxml

from ingest.errors import UserError
from ingest.peptides.masses import PROTON, WATER
from kb.simulate import simulate
from kb.simulate.experiments import Lysates
from kb.simulate.hard_proteome import make_hard_proteome
from kb.simulate.peptides import make_digest
from kb.simulate.retention import elution_of
from kb.simulate.spectra import MZ_DECIMALS, acquire
from kb.spectra.annotation import ISOTOPE

PSMS = 20_000


@pytest.fixture(scope="module")
def lysate():
    random = np.random.default_rng(0)
    return Lysates(random, make_digest(make_hard_proteome(random, 600)), PSMS // 2, hard=True)


@pytest.fixture(scope="module")
def run(lysate):
    return next(lysate.searches(np.random.default_rng(1), Path("hard"), PSMS)).runs[0]


@pytest.fixture(scope="module")
def peaks(run):
    offsets, steps, _ = acquire(np.random.default_rng(2), run)
    return np.repeat(np.arange(PSMS), np.diff(offsets)) * 1e4 + steps / 10**MZ_DECIMALS


def y_ions(molecules, spectra, peaks):
    """One row for each molecule's every y ion, with the error of the nearest peak of its spectrum."""
    owners = np.repeat(np.arange(len(spectra)), np.diff(molecules.offsets))
    mz = pd.Series(molecules.residue_masses[::-1]).groupby(owners[::-1]).cumsum().to_numpy()[::-1] + WATER + PROTON
    places = spectra[owners] * 1e4 + mz
    ppm = (peaks[np.searchsorted((peaks[1:] + peaks[:-1]) / 2, places)] - places) / mz * 1e6
    ions = pd.DataFrame({"owner": owners, "mz": mz, "ppm": ppm, "is_found": np.abs(ppm) < 25})
    return ions.drop(molecules.offsets[:-1]).query("mz < 2000")


@pytest.fixture(scope="module")
def ions(run, peaks):
    return y_ions(run.hits, np.arange(3 * PSMS) // 3, peaks)


@pytest.fixture(scope="module")
def hits(run, ions):
    """All ranks, each with the truth about its spectrum."""
    frame = run.truth("hard").to_pandas().loc[np.arange(3 * PSMS) // 3].reset_index(drop=True)
    error = np.repeat((run.precursor_mz - PROTON) * run.charges, 3) - run.hits.masses
    return frame.assign(
        rank=frame.index % 3 + 1,
        peptidoform=run.hits.peptidoforms.to_pandas(),
        sequence=run.hits.sequences.to_pandas(),
        is_decoy=run.is_decoy,
        e_value=run.e_values,
        length=np.diff(run.hits.offsets),
        n_proteins=run.proteins.value_lengths(),
        n_modifications=run.hits.sites.value_lengths(),
        mz=np.repeat(run.precursor_mz, 3),
        ppm=(error - ISOTOPE * error.round()) / run.hits.masses * 1e6,
        rt_seconds=np.repeat(run.rt_seconds, 3),
        rt_error=pd.Series(elution_of(run.hits)).rank(pct=True) - frame.index / len(frame),
        found=ions.groupby("owner").is_found.mean(),
        fragment_ppm=ions[ions.is_found].groupby("owner").ppm.mean(),
        is_isobaric=np.repeat(run.is_known, 3) & (np.abs(run.hits.masses - np.repeat(run.origins.masses, 3)) < 1e-5),
    )


def false_hits(hits, which):
    wrong = hits[(hits.sequence != hits.true_sequence) & (hits.peptidoform != hits.second_peptidoform)]
    return {
        "best": wrong[wrong["rank"] == 1],
        "lower": wrong[wrong["rank"] > 1],
        # A rival's spectra all share one coin.
        "rivals": wrong[wrong.is_isobaric & (wrong.e_value < 1e-3)],
    }[which].drop_duplicates("sequence")


@pytest.mark.parametrize("which", ["best", "lower", "rivals"])
def test_false_targets_and_decoys_are_alike_in_everything(hits, which):
    false = false_hits(hits, which)
    assert len(false) > 150
    assert abs(false.is_decoy.mean() - 0.5) < 1.7 / len(false) ** 0.5
    features = ["e_value", "length", "n_proteins", "n_modifications", "true_charge", "ppm", "rt_seconds", "rt_error"]
    for column in [*features, "found", "fragment_ppm"]:
        one, other = (np.sort(each.dropna()) for _, each in false.groupby("is_decoy")[column])
        shares = [np.searchsorted(each, np.r_[one, other], "right") / len(each) for each in (one, other)]
        # Kolmogorov and Smirnov's test, at 0.1%.
        assert np.abs(shares[0] - shares[1]).max() < 1.95 * (1 / len(one) + 1 / len(other)) ** 0.5, column


def test_most_genes_have_isoforms_of_which_only_some_are_present(lysate):
    proteins = lysate.digest.proteome.truth().to_pandas()
    genes = proteins.groupby(proteins.accession.str[:6]).is_present.agg(["size", "mean"])[:600]
    assert (genes["size"] > 1).mean() > 0.7
    assert (genes["mean"][genes["mean"] > 0] < 1).mean() > 0.5
    assert (np.diff(lysate.digest.owner_offsets)[lysate.whole.peptides] > 1).mean() > 0.6


def test_rivals_have_their_peptides_formula_and_sometimes_win_narrowly(lysate, hits):
    pairs = [(one.decode(), other.decode()) for one, other in lysate.digest.proteome.rivals.items()]
    assert all(one != other and mass.Composition(one) == mass.Composition(other) for one, other in pairs[::10])
    assert {len(one) - len(other) for one, other in pairs} == {-1, 0, 1}
    won = hits[hits.is_rival & (hits["rank"] == 1)]
    assert 0.0005 < len(won) / PSMS < 0.01 and won.is_isobaric.all() and 0 < won.is_decoy.mean() < 1
    assert np.median(hits.e_value[won.index + 1].to_numpy() / won.e_value) < 2


def test_the_truth_tells_wrong_sites_from_wrong_peptides(hits):
    best = hits[hits["rank"] == 1]
    is_held = (best.peptidoform == best.true_peptidoform) | (best.peptidoform == best.second_peptidoform)
    assert is_held.equals(best.is_correct)
    assert (~is_held & (best.sequence == best.true_sequence)).equals(best.is_wrong_site)
    assert 0.03 < best[best.true_peptidoform.str.contains("Phospho", na=False)].is_wrong_site.mean() < 0.15
    assert len(hits.drop_duplicates(["scan", "peptidoform"])) == len(hits)


def test_a_site_is_wrong_where_its_ions_are_missing(hits, ions):
    rows = hits.index[(hits["rank"] == 1) & (hits.sequence == hits.true_sequence)]
    rows = rows[hits.sequence[rows].to_numpy() == hits.sequence[rows + 1].to_numpy()]
    both = ions[ions.owner.isin(np.r_[rows, rows + 1])].assign(
        best=lambda f: f.owner // 3 * 3, mz=lambda f: f.mz.round(2)
    )
    telling = both.drop_duplicates(["best", "mz"], keep=False)
    found = telling.is_found.groupby([hits.is_wrong_site[telling.best].to_numpy(), telling.owner % 3]).mean()
    assert found[False, 0] > 0.7 and max(found[False, 1], found[True, 0], found[True, 1]) < 0.05


def test_true_isomers_have_times_of_their_own(hits):
    true = hits[hits.true_peptidoform.str.contains("Phospho", na=False)]
    times = true.groupby(["true_sequence", "true_peptidoform"]).rt_seconds.median().groupby(level=0)
    gaps = (times.max() - times.min())[times.size() == 2]
    assert len(gaps) > 30 and gaps.median() > 30


def test_a_second_peptide_is_in_the_spectrum_and_sometimes_the_best_hit(run, peaks, hits):
    hard = run.hard
    assert 0.1 < len(hard.second_rows) / PSMS < 0.5
    assert np.abs(hard.seconds.masses / hard.second_charges + PROTON - run.precursor_mz[hard.second_rows]).max() < 1.6
    assert y_ions(hard.seconds, hard.second_rows, peaks).is_found.mean() > 0.6
    seconds = hits[hits.peptidoform == hits.second_peptidoform]
    assert 0.1 < (seconds["rank"] == 1).mean() < 0.7
    assert hits[hits["rank"] == 1].ppm.abs().max() < 20


def test_masses_drift_along_time_and_mz(run, hits, ions):
    true = hits[hits.is_correct & (hits["rank"] == 1)]
    terms = np.column_stack([np.ones(len(true)), np.tanh(true.rt_seconds / 1800 - 1.5), np.tanh(true.mz / 500 - 1.5)])
    fit = np.linalg.lstsq(terms, true.ppm)[0]
    assert np.abs(fit).min() > 0.1 and (true.ppm - terms @ fit).std() == pytest.approx(1.5, abs=0.1)
    found = ions[ions.is_found & ions.owner.isin(true.index)]
    drift = run.hard.fragment_drift.ppm(hits.rt_seconds[found.owner].to_numpy(), found.mz)
    assert np.polyfit(drift, found.ppm, 1) == pytest.approx([1, 0], abs=0.2)


def test_the_files_hold_the_truths_hits_and_two_searches_have_bare_scores(tmp_path):
    study = simulate(tmp_path, 400, hard=True, proteins=30)
    truth = pd.read_parquet(study.truth)
    with fasta.read(str(study.fasta)) as entries:
        proteins = {header.split()[0]: sequence for header, sequence in entries}
    assert Counter(name.startswith("DECOY_") for name in proteins)[True] * 2 == len(proteins)
    scores = []
    for name, folder in list(study.datasets.items())[:3]:
        with pepxml.PepXML(str(next(folder.glob("*.pep.xml"))), use_index=False) as reader:
            best = [query["search_hit"][0] for query in reader]
        for hit, peptidoform in zip(best, truth[truth.dataset == name].peptidoform, strict=True):
            assert hit["peptide"] == re.sub(r"\[\w+\]-?", "", peptidoform)
            assert all(hit["peptide"] in proteins[each["protein"]] for each in hit["proteins"])
            residues = {each["position"]: each["mass"] for each in hit["modifications"]}
            total = sum(residues.get(at, mass.std_aa_mass[letter]) for at, letter in enumerate(hit["peptide"], 1))
            assert hit["calc_neutral_pep_mass"] == pytest.approx(total + WATER + 42.010565 * (0 in residues), abs=1e-3)
        scores.append(pd.DataFrame([hit["search_score"] for hit in best]))
    assert truth.peptidoform.str.contains("Phospho").any()
    assert ["expect" in each for each in scores] == [True, False, False]
    assert abs(np.log(scores[1].xcorr.median() / scores[2].xcorr.median())) > 0.1


def digest_of(folder):
    texts = sorted(path for path in folder.rglob("*.*") if path.suffix not in (".parquet", ".mzML"))  # Not compressed.
    return hashlib.sha256(b"".join(path.read_bytes() for path in texts)).hexdigest()[:16]


@pytest.mark.parametrize(("kind", "psms"), [("lysate", 1), ("lysate", 60), ("purification", 7)])
def test_a_seed_decides_a_hard_study_of_any_size(tmp_path, kind, psms):
    studies = [simulate(tmp_path / name, psms, kind=kind, proteins=20, hard=True) for name in "ab"]
    assert digest_of(tmp_path / "a") == digest_of(tmp_path / "b")
    assert len(pd.read_parquet(studies[0].truth)) == psms


def test_a_pool_cannot_be_hard(tmp_path):
    with pytest.raises(UserError, match="synthetic"):
        simulate(tmp_path, 10, kind="synthetic", hard=True)
