import pandas as pd
import pytest
from pyteomics import fasta, mass, mgf, mzid, mzml, pepxml

from benchmarks.calibration import measure
from kb import UserError
from kb.simulate import simulate


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    return simulate(tmp_path_factory.mktemp("tiny") / "study", 200, seed=5)


def test_pyteomics_reads_every_format_and_agrees_on_masses(tiny, offline_vocabulary):
    comet, msgf = tiny.datasets["simulated_1"], tiny.datasets["simulated_4"]
    with fasta.read(str(tiny.fasta)) as entries:
        proteins = {header.split()[0]: sequence for header, sequence in entries}
    with pepxml.PepXML(str(comet / "simulated_1_run1.pep.xml"), use_index=False) as queries:
        best = [query["search_hit"][0] for query in queries]
    with mgf.read(str(comet / "simulated_1_run1.mgf"), use_index=False) as spectra:
        assert len(list(spectra)) == len(best) == 50
    for hit in best:
        assert hit["peptide"] in proteins[hit["proteins"][0]["protein"]]
        if not hit["modifications"]:
            assert hit["calc_neutral_pep_mass"] == pytest.approx(mass.fast_mass(hit["peptide"]), abs=1e-4)
    options = {"use_index": False, "cv": offline_vocabulary}
    with mzml.MzML(str(msgf / "simulated_4_run1.mzML"), **options) as spectra:
        ids = [spectrum["id"] for spectrum in spectra if len(spectrum["m/z array"]) > 30]
    with mzid.MzIdentML(str(msgf / "simulated_4_run1.mzid"), retrieve_refs=False, **options) as results:
        assert [result["spectrumID"] for result in results] == ids


def test_a_seed_gives_the_same_files_and_none_is_overwritten(tiny, tmp_path):
    def contents(folder):
        return {path.name: path.read_bytes() for path in folder.rglob("*.*")}

    simulate(tmp_path / "again", 200, seed=5)
    assert contents(tmp_path / "again") == contents(tiny.fasta.parent)
    with pytest.raises(UserError, match="not empty"):
        simulate(tmp_path / "again", 200)


def test_false_matches_fall_on_targets_and_decoys_alike(study):
    truth = pd.read_parquet(study.truth)
    assert len(truth) == 12_000
    assert truth[~truth.is_correct].is_decoy.mean() == pytest.approx(0.5, abs=0.025)
    assert not truth[truth.is_correct].is_decoy.any()


def test_the_library_holds_its_fdr_where_a_naive_merge_does_not(tmp_path):
    """A short run of benchmarks/calibration.py."""
    studies = pd.DataFrame([measure(tmp_path / str(seed), 10_000, seed) for seed in range(3)])
    means = studies.mean()
    assert means.true_precursor_fdr < 0.01 < 0.02 < means.true_naive_precursor_fdr
    assert means.true_protein_fdr < 0.02 < 0.05 < means.true_naive_protein_fdr
