"""What makes a simulated study a fair and hard test of error control."""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pyteomics import fasta, mgf

from kb.simulate import simulate
from kb.simulate.experiments import KINDS
from kb.simulate.peptides import make_digest
from kb.simulate.proteome import make_proteome
from kb.simulate.spectra import MZ_DECIMALS, acquire
from kb.spectra.annotation import COLLISION, explained_intensity
from kb.spectra.arrays import Peaks
from kb.spectra.peptides import Peptides


@cache
def digest():
    return make_digest(make_proteome(np.random.default_rng(0), 2000))


@cache
def runs_of(kind, seed=1):
    """A study of 20,000 PSMs, without its files."""
    random = np.random.default_rng(seed)
    experiment = KINDS[kind](random, digest(), 20_000)
    return [run for name in "abcd" for search in experiment.searches(random, Path(name), 5000) for run in search.runs]


def best_hits(kind, seed=1):
    frames = []
    for run in runs_of(kind, seed):
        frame = run.truth(run.name).to_pandas()
        frame["e_value"] = run.e_values[::3]
        frame["length"] = np.diff(run.hits.offsets)[::3]
        frame["proteins"] = run.proteins.to_pylist()[::3]
        frame = frame.sort_values("e_value")
        fdr = frame.is_decoy.cumsum() / (~frame.is_decoy).cumsum()
        frames.append(frame.assign(is_accepted=(fdr[::-1].cummin() <= 0.01) & ~frame.is_decoy))
    return pd.concat(frames, ignore_index=True)


@pytest.fixture(scope="module")
def hits():
    """Five studies: one alone has only some 120 accepted false matches."""
    return pd.concat([best_hits("lysate", seed).assign(seed=seed) for seed in range(1, 6)], ignore_index=True)


def distance(one, other):
    """Kolmogorov and Smirnov's statistic."""
    points = np.r_[one, other]
    shares = [np.searchsorted(np.sort(each), points, "right") / len(each) for each in (one, other)]
    return np.abs(shares[0] - shares[1]).max()


def test_false_targets_and_decoys_are_alike_in_number_score_and_length(hits):
    false = hits[~hits.is_correct]
    assert false.is_decoy.mean() == pytest.approx(0.5, abs=0.01)
    assert not hits[hits.is_correct].is_decoy.any()
    for column in ("e_value", "length"):
        assert distance(false[false.is_decoy][column], false[~false.is_decoy][column]) < 0.021


def test_chance_e_values_are_calibrated(hits):
    p_values = -np.expm1(-hits[hits.true_peptidoform.isna()].e_value)
    assert distance(p_values, np.linspace(0, 1, 10_000)) < 0.011


def test_true_scores_overlap_false_ones_and_short_peptides_err_most(hits):
    assert 0.02 < 1 - hits[hits.is_correct].is_accepted.mean() < 0.3
    assert (hits.true_peptidoform.notna() & ~hits.is_correct).any()
    accepted = hits[hits.is_accepted]
    errors = 1 - accepted.groupby(accepted.length > 11).is_correct.mean()
    assert errors[False] > 1.2 * errors[True]


def test_a_naive_merge_of_1_percent_searches_is_far_over_1_percent(hits):
    accepted = hits[hits.is_accepted & (hits.seed == 1)]
    assert 1 - accepted.is_correct.mean() == pytest.approx(0.01, abs=0.004)
    precursors = accepted.groupby(["peptidoform", "true_charge"]).is_correct.any()
    assert 3000 < len(precursors) < 8000
    assert 1 - precursors.mean() > 0.018
    proteins = accepted[accepted.proteins.str.len() == 1].proteins.str[0].str.split("|").str[1].unique()
    is_present = digest().proteome.truth().to_pandas().set_index("accession").is_present
    assert 1 - is_present[proteins].mean() > 0.05


def test_some_second_hits_are_close_rivals_and_some_are_site_variants():
    run = runs_of("lysate")[0]
    e_values, sequences = run.e_values.reshape(-1, 3), np.array(run.hits.sequences).reshape(-1, 3)
    is_close = (e_values[:, 1] < 1e-3) & (e_values[:, 1] < 100 * e_values[:, 0])
    is_variant = sequences[:, 0] == sequences[:, 1]
    assert 0.002 < (is_close & ~is_variant).mean() < 0.03
    assert 0.002 < (is_close & is_variant).mean() < 0.03


def test_true_spectra_and_half_the_false_ones_pass_the_quality_filter():
    run = runs_of("lysate")[0]
    offsets, steps, intensity = acquire(np.random.default_rng(2), run)
    assert 60 <= np.quantile(np.diff(offsets), 0.02) < np.quantile(np.diff(offsets), 0.95) <= 200
    peaks = Peaks.from_numpy(offsets, steps / 10**MZ_DECIMALS, intensity)
    reported = Peptides.of(run.hits.peptidoforms[::3])
    passes = explained_intensity(peaks, reported, run.charges, COLLISION, 0.1, 0.0, 20) >= 0.4
    assert passes[run.is_correct].mean() > 0.9
    assert 0.35 < passes[~run.is_correct].mean() < 0.6


def test_another_sample_shares_the_proteome_and_each_precursors_pattern(tmp_path):
    options = {"datasets": 1, "proteins": 50, "sized_for": 500}
    studies = [simulate(tmp_path / str(sample), 300, sample=sample, **options) for sample in (0, 1)]
    assert studies[0].fasta.read_bytes() == studies[1].fasta.read_bytes()
    assert not studies[0].datasets.keys() & studies[1].datasets.keys()
    vectors = [{}, {}]
    for study, found in zip(studies, vectors, strict=True):
        with mgf.read(str(next(study.fasta.parent.rglob("*.mgf"))), use_index=False) as spectra:
            for row, spectrum in zip(pd.read_parquet(study.truth).itertuples(), spectra, strict=True):
                if row.is_correct:
                    bins = (spectrum["m/z array"] / 1.0005).round().astype(int)
                    vector = np.bincount(bins, spectrum["intensity array"], 2002)
                    found[row.peptidoform, row.true_charge] = vector / np.linalg.norm(vector)
    both = sorted(vectors[0].keys() & vectors[1].keys())
    cosines = np.array([vectors[0][key] for key in both]) @ np.array([vectors[1][key] for key in both]).T
    assert len(both) > 20
    assert np.median(cosines) < 0.2 < 0.8 < np.median(cosines.diagonal()) < 0.99


def test_a_purification_has_few_proteins_and_many_matches_near_the_threshold():
    true = best_hits("purification").query("is_correct")
    unique = true[true.proteins.str.len() == 1]
    assert unique.proteins.str[0].groupby(unique.run).nunique().between(20, 40).all()
    assert true.e_value.between(1e-3, 1).mean() > 0.25


def test_background_runs_are_right_only_about_peptides_shared_with_the_pool(tmp_path):
    study = simulate(tmp_path, 2400, kind="synthetic", datasets=2, proteins=200)
    truth = pd.read_parquet(study.truth)
    truth["sequence"] = truth.peptidoform.str.replace(r"\[\w+\]-?", "", regex=True)
    for name, folder in study.datasets.items():
        with fasta.read(str(folder / "pool.fasta")) as entries:
            pool = {sequence: header.startswith("DECOY_") for header, sequence in entries}
        elsewhere = set((folder / "background_peptides.txt").read_text().split())
        assert 0 < len(elsewhere & pool.keys()) < len(elsewhere) / 10
        assert len(list(folder.glob("*.pep.xml"))) == 1
        own = truth[truth.dataset == name]
        assert list(own.sequence.map(pool)) == list(own.is_decoy)
        background = own[own.run.str.startswith("background_")]
        assert background.run.nunique() == 2
        assert 0 < background.is_correct.mean() < 0.1
        assert list(background.sequence.isin(elsewhere)) == list(background.is_correct)
