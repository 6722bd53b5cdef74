import pandas as pd
import pytest

from benchmarks.calibration import judge_hard_study, judge_study
from kb.simulate import simulate


@pytest.mark.trial
def test_the_library_holds_its_fdr_where_a_naive_merge_does_not(tmp_path):
    """A short run of benchmarks/calibration.py."""
    studies = pd.DataFrame([judge_study(tmp_path / str(seed), 10_000, seed) for seed in range(3)])
    means = studies.mean()
    assert means.true_precursor_fdr < 0.01 < 0.02 < means.true_naive_precursor_fdr
    assert means.true_protein_fdr < 0.02 < 0.05 < means.true_naive_protein_fdr
    assert means.true_mayu_protein_fdr > 0.03 and abs(means.mayu_protein_fdr / means.true_mayu_protein_fdr - 1) < 0.3


@pytest.mark.trial
def test_a_hard_study_is_judged_by_its_peptides_groups_and_sites(tmp_path):
    rates = judge_hard_study(simulate(tmp_path, 3_000, datasets=2, hard=True), rescore=True)
    assert rates["n_precursors"] > 400 and rates["n_localised"] > 50
    assert rates["true_precursor_fdr"] < 0.025 and rates["true_protein_fdr"] < 0.05
    assert rates["true_flr"] <= rates["true_flr_of_spectra"] < 0.05
