import pytest

from kb import UserError
from tests.handmade import Hit, peptides, rows, scan, values, write_fasta, write_run
from tests.ingest.samples import SPECTRA, TABLES

FORMS = peptides(4)


def rescoring(path, *psms):
    lines = [f"run_{number}_2_1\t1\t0\t{pep}\tK.{form}.A\t{protein}\n" for number, form, pep, protein in psms]
    path.write_text("PSMId\tscore\tq-value\tposterior_error_prob\tpeptide\tproteinIds\n" + "".join(lines))
    return path


def test_a_rescoring_reorders_the_search_that_it_came_from(base, tmp_path):
    modified = "PEC[Carbamidomethyl]DEK"
    scans = [scan(FORMS[0], 1e-9, "P1", Hit(FORMS[1], 1e-3)), scan(modified, 5.0), scan(FORMS[3], 1e-12, "DECOY_P1")]
    results = write_run(tmp_path, "run", scans)
    targets = rescoring(tmp_path / "targets.pout", (1, FORMS[1], 1e-4, "P1"), (2, "PECDEK", 1e-5, "P1"))
    decoys = rescoring(tmp_path / "decoys.pout", (3, FORMS[3], 0.9, "DECOY_P1"))
    (search,) = base.ingest([results, targets, decoys], dataset="one").itertuples()
    assert (search.engine, search.score_name, search.fdr_method) == ("Comet", "percolator:pep", "decoys")
    assert rows(base, "select peptidoform, round(score, 3) from psm_provenance where is_accepted order by scan") == [
        (FORMS[1], 4),
        (modified, 5),
    ]
    assert values(base, "select count(*) from search_files") == [3]
    assert base.ingest([results, targets, decoys], dataset="one").empty
    with pytest.raises(UserError, match="Only 0 of the 1 PSMs"):
        base.ingest([results, rescoring(tmp_path / "other.pout", (1, "AAAAK", 0.1, "P1"))], dataset="two")


def test_real_rescorings_find_their_searches(base, shared):
    folder = shared / "formats"
    comet = [folder / "pair_hela_comet" / f"sample_tiny_hela{part}.pep.xml" for part in ("", ".decoy")]
    found = base.ingest([*comet, folder / "percolator/mokapot.psms.txt"], dataset="comet")
    assert (list(found.score_name), list(found.fdr_method)) == (["mokapot pep"], ["pep"])
    base.ingest(
        [folder / "mzid/few_spectra.mzid", folder / "percolator/perco.xml"], dataset="msgf", identifications_only=True
    )
    assert values(base, "select count(score) from psms group by search_id order by search_id") == [16, 145]


def test_mapped_columns_and_a_score_the_wrong_way_round(base, tmp_path, run_kb):
    forms = peptides(200)
    lines = [f"{n},{form},2,{n},{'REV__' * (n > 100)}P1\n" for n, form in enumerate(forms, 1)]
    (tmp_path / "hits.csv").write_text("Nr,Seq,Ladung,Wert,Protein\n" + "".join(lines))
    words = ["ingest", base.path, tmp_path / "hits.csv", "--dataset", "one", "--identifications-only"]
    assert "--column" in run_kb(*words).stderr
    words += [f"--column={pair}" for pair in ("scan=Nr", "peptide=Seq", "charge=Ladung", "score=Wert")]
    assert "--score 'score:lower'" in run_kb(*words).stderr
    assert run_kb(*words, "--score", "score:lower").exit_code == 0
    assert rows(base, "select n_targets, n_decoys from searches") == [(100, 1)]


def test_a_decoy_with_no_protein_still_counts_in_the_library(base, tmp_path):
    (tmp_path / "run.mgf").write_text(SPECTRA["MGF"])
    (tmp_path / "msms.txt").write_text(TABLES["MaxQuant msms.txt"])
    fasta = write_fasta(tmp_path / "p.fasta", {"P1": "PEPMCDEKSAMPLEDKHHDWHHWWR"})
    base.ingest(tmp_path, dataset="one", fasta=fasta, psm_fdr=1)
    base.build(precursor_fdr=1)
    assert rows(base, "select sequence, proteins from entry_details where is_decoy") == [("WWHHWDHHK", ["DECOY_P1"])]


def test_a_dry_run_shows_the_pairing_and_changes_nothing(base, tmp_path, run_kb):
    results = write_run(tmp_path / "in", "run", [scan(FORMS[0]), scan(FORMS[1], 9.0, "rev_sp|P1|A")])
    printed = run_kb("ingest", base.path, results, "--dataset", "one", "--dry-run").stdout
    assert all(word in printed for word in ("pepXML", "run.mgf", "scan number", "prefix rev_"))
    assert [path.name for path in tmp_path.iterdir()] == ["in"]
    base.ingest(results, dataset="one")
    assert len(base.ingest(results, dataset="two", dry_run=True)) == 1
    assert values(base, "select dataset from datasets") == ["one"]
