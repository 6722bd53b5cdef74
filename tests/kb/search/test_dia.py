import numpy as np
import pandas as pd
import pytest
from pyteomics import mzml

from kb import KnowledgeBase, UserError
from kb.search.dia.error_rates import q_values
from kb.simulate import simulate
from tests.handmade import rows, scan, write_fasta, write_run


@pytest.fixture(scope="module", params=["variable", pytest.param("overlapping", marks=pytest.mark.long)])
def searched(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dia")
    simulate(folder / "study", 3_000, seed=3, kind="dia", windows=request.param)
    base, run = KnowledgeBase(folder / "k.duckdb"), next(folder.glob("study/*/*.mzML"))
    base.import_library(folder / "study/library.mgf", "main")
    return base, run, base.search(run, fdr=0.05), pd.read_parquet(folder / "study/truth_precursors.parquet")


@pytest.mark.trial
def test_the_precursors_of_a_simulated_run_are_found_at_their_times_within_the_fdr(searched):
    _, _, found, truth = searched
    accepted = found.query("q_value <= 0.05 and not is_decoy").merge(
        truth, on=["peptidoform", "charge"], suffixes=("", "_true")
    )
    true = accepted[accepted.is_present]
    assert not accepted.duplicated(["peptidoform", "charge"]).any() and set(found["rank"]) == {1}
    assert len(true) > 0.5 * (truth.is_present & truth.is_in_library & truth.is_isolated).sum()
    assert len(true) > 0.95 * len(accepted)
    assert (abs(true.rt_seconds - true.rt_seconds_true) < 2 * true.sigma_seconds).mean() > 0.95
    assert np.corrcoef(np.log1p(true.area), np.log(true.abundance))[0, 1] > 0.8


def test_chromatograms_are_the_file_s_own_peaks(searched, offline_vocabulary):
    base, run, found, _ = searched
    best = found.query("not is_decoy").nlargest(1, "score").iloc[0]
    query = """
        select seconds, fragment_mz, intensities from query_traces join library_search_results using (query)
        where score = ?::float
    """
    ((seconds, fragments, heights),) = rows(base, query, [float(best.score)])
    with mzml.MzML(str(run), cv=offline_vocabulary) as spectra:
        apex = spectra.get_by_id(best.native_id)
    tallest = apex["intensity array"][abs(apex["m/z array"] / fragments[0] - 1) < 20e-6].max()
    assert heights[0][int(np.argmin(abs(np.array(seconds) - best.rt_seconds)))] == pytest.approx(tallest)
    assert rows(base, "select count(*) > 20 from library_search_proteins where is_accepted") == [(True,)]


def test_what_a_dia_run_cannot_be_used_for_is_refused(searched, tmp_path):
    base, run, _, _ = searched
    write_run(tmp_path, "dda", [scan("PEPTIDEK")])
    for spectra, options, message in (
        ([run, tmp_path / "dda.mgf"], {}, "separate commands"),
        (run, {"open_search": True}, "without --open"),
        (run, {"dataset": "d"}, "Leave out --dataset"),
    ):
        with pytest.raises(UserError, match=message):
            base.search(spectra, **options)
    with pytest.raises(UserError, match="kb search"):
        base.identify(run, dataset="d", fasta=write_fasta(tmp_path / "p.fasta", {"P": "PEPTIDEK" * 4}))


def test_a_few_decoys_give_no_low_q_value(searched):
    with searched[0].connect() as con:
        assert q_values(con, np.array([4.1, 3.8]), np.array([False, True]))[0] == 1
        found = q_values(con, np.r_[np.full(10, 20.0), np.linspace(0, 3, 10)], np.arange(20) >= 10)
    assert found[:10].max() == 0
