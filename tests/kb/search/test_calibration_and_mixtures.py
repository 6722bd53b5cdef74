import random

import numpy as np
import pytest

from kb import KnowledgeBase, UserError
from kb.fitting.drift import Drift
from tests.handmade import junk_decoy, ladder, scan, write_run
from tests.kb.engines.test_one_search import drawn

FORMS = drawn(240)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calibrated")
    base = KnowledgeBase(folder / "k.duckdb")
    base.ingest(write_run(folder, "old", [*map(scan, FORMS), junk_decoy()]), dataset="old")
    base.build()
    return base


def searched(library, folder, scans, **options):
    write_run(folder, "new", scans)
    hits = library.search(folder / "new.mgf", **options)
    run = library.sql("from query_runs where library_search_id = ?", [hits.attrs["library_search_id"]]).iloc[0]
    return hits.query("q_value <= 0.01 and not is_decoy"), run


def test_drifting_masses_are_corrected_and_a_given_tolerance_keeps_its_width(library, tmp_path):
    scans = [
        scan(form, error_ppm=10 + n / 10, peaks=[(mz * (1 - 45e-6), height) for mz, height in ladder(form)])
        for n, form in enumerate(FORMS)
    ]
    found, run = searched(library, tmp_path, scans, precursor_tolerance="3ppm")
    assert list(found.peptidoform) == FORMS and found.cosine.min() > 0.99 and found.precursor_error_ppm.abs().max() < 2
    assert list(found.observed_mz) == pytest.approx([each.mz for each in scans], abs=1e-5)
    assert (run.precursor_offset_ppm, run.fragment_offset_ppm) == pytest.approx((22, -45), abs=1)
    assert (run.precursor_tolerance, run.is_time_aligned) == ("3ppm", True)


def test_an_ion_trap_is_told_from_its_errors(library, tmp_path):
    draw = random.Random(0)
    scans = [
        scan(form, error_ppm=draw.gauss(0, 300), peaks=sorted((mz + draw.gauss(0, 0.12), h) for mz, h in ladder(form)))
        for form in FORMS
    ]
    found, run = searched(library, tmp_path, scans)
    assert run.fragment_tolerance == "0.5Da" and set(found.peptidoform) == set(FORMS)


def test_a_match_at_the_wrong_time_scores_less(library, tmp_path):
    scans = [scan(form, number=n + 1) for n, form in enumerate(FORMS)] + [scan(FORMS[0], number=1200)]
    found, _ = searched(library, tmp_path, scans)
    on_time, late = found[found.peptidoform == FORMS[0]].score
    assert on_time > late + 2


def test_a_drift_is_followed_to_its_ends():
    places = np.arange(2000.0)
    fitted = Drift.fit(places, places / 100 + np.random.default_rng(0).normal(0, 1, 2000))
    assert fitted.at(places) == pytest.approx(places / 100, abs=0.5)


def test_the_second_peptide_of_a_mixture_is_a_row_of_its_own(library, tmp_path):
    by_mz = sorted(FORMS, key=lambda form: scan(form).mz)
    pairs = [(a, b) for a, b in zip(by_mz[::2], by_mz[1::2], strict=True) if scan(b).mz - scan(a).mz < 0.9]
    scans = [scan(a, peaks=sorted(ladder(a) + [(mz, h / 2) for mz, h in ladder(b)])) for a, b in pairs]
    found, _ = searched(library, tmp_path, scans, mixtures=True)
    assert len(pairs) > 20 and set(found["rank"]) == {1}
    assert [list(found[found.component == n].peptidoform) for n in (1, 2)] == [
        list(each) for each in zip(*pairs, strict=True)
    ]
    assert found.groupby("component").intensity_share.median().tolist() == pytest.approx([2 / 3, 1 / 3], abs=0.05)
    narrow, _ = searched(library, tmp_path, scans, mixtures=True, isolation_width=0.5)
    seconds = set(narrow[narrow.component == 2].peptidoform)
    assert [b in seconds for _, b in pairs] == [scan(b).mz - scan(a).mz <= 0.25 for a, b in pairs]
    assert library.check().n_faults.sum() == 0
    with pytest.raises(UserError, match="goes with --mixtures"):
        library.search(tmp_path / "new.mgf", isolation_width=2)
