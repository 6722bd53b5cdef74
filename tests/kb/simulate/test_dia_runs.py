"""Simulated DIA runs, as another reader sees them."""

import re

import numpy as np
import pandas as pd
import pytest
from pyteomics import mgf, mzml

from kb import UserError
from kb.simulate import simulate
from kb.simulate.dia import Analytes, compose, isolation_windows
from kb.spectra.arrays import Peaks

ONE = Analytes(
    np.array([610.3]),
    np.array([2]),
    np.array([0.4]),
    np.array([1e5]),
    Peaks.from_numpy(np.array([0, 3]), np.array([500.0, 500.005, 800.0]), np.array([1, 2, 1])),
)


def height(spectrum, mz):
    return spectrum["intensity array"][abs(spectrum["m/z array"] / mz - 1) < 15e-6].max(initial=0)


def test_a_precursor_elutes_in_its_window_with_its_isotopes(tmp_path):
    truth = compose(tmp_path / "run.mzML", np.random.default_rng(0), ONE, 500)
    with mzml.MzML(str(tmp_path / "run.mzML")) as reader:
        scans = list(reader)
    apex = max(scans, key=lambda each: height(each, 800))
    window = apex["precursorList"]["precursor"][0]["isolationWindow"]
    assert abs(window["isolation window target m/z"] - 610.3) < window["isolation window lower offset"]
    assert apex["scanList"]["scan"][0]["scan start time"] * 60 == pytest.approx(truth["rt_seconds"][0], abs=3)
    assert height(apex, 500.003) / height(apex, 800) == pytest.approx(3, rel=0.3)
    survey = scans[apex["index"] // 25 * 25]
    assert survey["ms level"] == 1
    assert height(survey, 610.8017) / height(survey, 610.3) == pytest.approx(0.66, rel=0.3)


def test_the_index_points_at_each_scan(tmp_path):
    compose(tmp_path / "run.mzML", np.random.default_rng(0), ONE, 30)
    text = (tmp_path / "run.mzML").read_bytes()
    offsets = [int(each) for each in re.findall(rb">(\d+)</offset>", text)]
    assert offsets == [each.start() for each in re.finditer(b"<spectrum ", text)]
    assert len(offsets) == 50


@pytest.mark.parametrize(("scheme", "counts"), [("fixed", {1}), ("variable", {1, 2}), ("overlapping", {2})])
def test_windows_leave_no_gap(scheme, counts):
    mz = np.random.default_rng(0).triangular(400, 500, 1180, 2000)
    low, high = isolation_windows(scheme, mz).reshape(-1, 2).T
    assert set(((mz[:, None] >= low) & (mz[:, None] < high)).sum(1)) == counts


def test_a_study_repeats_and_half_its_library_is_absent(tmp_path):
    one, _ = (simulate(tmp_path / name, 200, kind="dia", windows="variable") for name in "ab")
    for name in ("library.mgf", "simulated_1/simulated_1_run1.mzML", "truth_precursors.parquet"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()
    listed = pd.read_parquet(one.truth).query("is_in_library")
    with mgf.MGF(str(tmp_path / "a/library.mgf")) as reader:
        assert [each["params"]["seq"] for each in reader] == list(listed.peptidoform)
    assert listed.is_present.mean() == 0.5
    assert listed.groupby("sequence").is_present.nunique().max() == 1


@pytest.mark.parametrize("options", [{"kind": "dia", "hard": True}, {"windows": "fixed"}, {"windows": "wide"}])
def test_options_that_do_not_fit_are_refused(tmp_path, options):
    with pytest.raises(UserError):
        simulate(tmp_path, 100, **options)
