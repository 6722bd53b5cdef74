import gzip
import hashlib
import shutil

import numpy as np
import pytest

from kb import UserError
from kb.evidence import shard_folder, storing
from kb.fitting.pep import estimate_pep
from tests import plain
from tests.handmade import Hit, Scan, junk_decoy, peptides, rows, scan, values, write_fasta, write_run

ACCEPTED = "select peptidoform from psm_provenance where is_accepted order by scan"


def test_all_ranks_are_kept_and_only_accepted_peaks(base, tmp_path):
    scans = [
        scan("PEPTM[Oxidation]DEK", 1e-4, "P1", Hit("PEPTM[Oxidation]EDK", 2.0, "DECOY_P2")),
        junk_decoy(),
    ]
    base.ingest(write_run(tmp_path, "run", scans), dataset="one", accession="PXD000001")
    assert rows(base, "select usi, rank, q_value, is_decoy from psm_provenance order by scan, rank") == [
        ("mzspec:PXD000001:run:scan:1:PEPTM[Oxidation]DEK/2", 1, 0, False),
        ("mzspec:PXD000001:run:scan:1:PEPTM[Oxidation]EDK/2", 2, None, True),
        ("mzspec:PXD000001:run:scan:999999:WWHHWWHHK/2", 1, 1, True),
    ]
    assert values(base, "select score from psms order by psm_id")[0] == pytest.approx(4.0000217)
    assert rows(base, "select scan, rt_seconds, len(mz) from spectra order by scan") == [
        (1, 1.5, 14),
        (999_999, 999.5, None),
    ]


def test_q_values_of_a_simulated_search_equal_brute_force(built):
    query = "select round(score, 1), score, q_value, is_decoy from psms where search_id = 1 and rank = 1"
    _, scores, found, is_decoy = map(list, zip(*rows(built, query), strict=True))
    assert found == pytest.approx(plain.q_values(scores, is_decoy, is_decoy))


def test_ties_between_a_target_and_a_decoy_fall_either_way(base, tmp_path):
    scans = [scan(form, 1.0, "P1", Hit(form[-2::-1] + "K", 1.0, "DECOY_P1")) for form in peptides(400)]
    base.ingest(write_run(tmp_path, "run", scans), dataset="one")
    assert 160 < values(base, "select count(*) from psms where rank = 1 and is_decoy")[0] < 240


def test_a_hit_is_a_decoy_only_if_no_target_holds_it(base, tmp_path):
    fasta = write_fasta(tmp_path / "p.fasta", {"P1": "MRSAMPLEKAAGGDDEEK", "DECOY_P1": "KEEDDGGAAKELPMASRM"})
    scans = [
        scan("SAMPIEK", 1e-9, "DECOY_P1"),
        scan("WWDDEEK", 1e-9, "DECOY_P1 P7"),
        scan("ELPMASR", 1.0, "DECOY_P1"),
    ]
    base.ingest(write_run(tmp_path, "run", scans), dataset="one", fasta=fasta)
    assert values(base, "select is_decoy from psm_provenance order by scan") == [False, False, True]


def test_a_file_of_decoys_competes_with_its_targets(base, tmp_path):
    forms = peptides(3)
    write_run(
        tmp_path / "decoys",
        "run",
        [scan(form[-2::-1] + "K", 1e-3, "DECOY_P1") for form in forms],
        spectra=False,
    )
    write_run(tmp_path, "run", [scan(form, e) for form, e in zip(forms, (1e-9, 1e-8, 1.0), strict=True)])
    base.ingest(tmp_path, dataset="one")
    assert values(base, "select count(*) from searches") == [1]
    assert values(base, "select is_decoy from psm_provenance where rank = 1 order by scan") == [
        False,
        False,
        True,
    ]


def test_grouped_files_share_one_threshold(base, tmp_path):
    write_run(tmp_path, "a", [scan("PEPTIDEK", 1e-9), scan("EDITPEPK", 1e-3, "DECOY_P1")])
    write_run(tmp_path, "b", [scan("SAMPLEK", 1e-2), junk_decoy()])
    base.ingest(tmp_path, dataset="apart")
    base.ingest(tmp_path, dataset="grouped", one_search=True)
    assert rows(base, "select dataset, count(*) from psm_provenance where is_accepted group by 1 order by 1") == [
        ("apart", 2),
        ("grouped", 1),
    ]


def test_results_without_decoys_are_refused_unless_vouched_for(base, tmp_path):
    results = write_run(tmp_path, "run", [scan("PEPTIDEK"), scan("SAMPLEK", 3.0)])
    with pytest.raises(UserError, match=r"no decoys.*--vouch"):
        base.ingest(results, dataset="one")
    base.ingest(results, dataset="one", vouch=True)
    assert rows(base, "select q_value, pep, is_accepted from psms") == [(None, None, True)] * 2
    release = base.build().iloc[0]
    assert not release.is_fdr_controlled and np.isnan(release.precursor_fdr)
    for name in ("out.mgf", "out.sptxt"):
        base.export(tmp_path / name)
        assert "FDR is not controlled" in (tmp_path / name).read_text()


def test_peps_stand_in_for_absent_decoys(base, tmp_path):
    forms = peptides(4)
    scans = [scan(form, p) for form, p in zip(forms, (1.0, 0.996, 0.98, 0.5), strict=True)]
    base.ingest(write_run(tmp_path, "run", scans, score="peptideprophet"), dataset="one")
    assert values(base, "select q_value from psms order by psm_id") == pytest.approx([0, 0.002, 0.008, 0.131], abs=1e-6)
    assert values(base, "select score from psms order by psm_id")[1] == pytest.approx(2.39794)
    assert base.build().precursor_fdr[0] == pytest.approx(0.008, abs=1e-6)


def test_a_bare_score_keeps_its_order_and_gets_a_pep(base, tmp_path):
    forms = peptides(60)
    scans = [scan(form, i / 10, "DECOY_P1" if i < 20 and i % 2 else "P1") for i, form in enumerate(forms)]
    base.ingest(write_run(tmp_path, "run", scans, score="xcorr", engine="SEQUEST"), dataset="one")
    assert rows(base, "select score_name, score_kind from searches") == [("xcorr", "higher")]
    assert values(base, ACCEPTED) == forms[20:]
    peps = values(base, "select pep from psms where is_accepted order by psm_id")
    assert peps == sorted(set(peps), reverse=True) and peps[-1] < 0.01


def test_estimated_peps_match_the_true_ones():
    random = np.random.default_rng(0)
    scores = np.concatenate([random.normal(0, 1, 40_000), random.normal(4, 1, 20_000)])
    at = np.array([1.5, 2.0, 2.5, 3.0])
    true = 1 / (1 + np.exp(4 * at - 8))
    assert estimate_pep(scores, np.arange(60_000) < 20_000, at) == pytest.approx(true, rel=0.3)


def test_a_score_outside_its_kind_is_refused(base, tmp_path):
    results = write_run(tmp_path, "run", [scan("PEPTIDEK", 7.0), junk_decoy()])
    with pytest.raises(UserError, match="runs from 7 to 50"):
        base.ingest(results, dataset="one", score="expect:pep")


def test_missing_spectra_are_refused_unless_identifications_are_enough(base, tmp_path):
    results = write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()], spectra=False)
    with pytest.raises(UserError, match="--identifications-only"):
        base.ingest(results, dataset="one")
    base.ingest(results, dataset="one", identifications_only=True)
    assert rows(base, "select run, scan, peptidoform from psm_provenance where is_accepted") == [("run", 1, "PEPTIDEK")]
    release = base.build().iloc[0]
    assert (release.n_precursors, release.n_proteins) == (0, 1)


def test_the_wrong_spectra_are_refused(base, tmp_path):
    results = write_run(tmp_path / "a", "run", [scan(form) for form in peptides(5)] + [junk_decoy()], spectra=False)
    write_run(tmp_path / "b", "run", [scan(form) for form in peptides(5, 14)])
    with pytest.raises(UserError, match="Only 0 of 6 spectra"):
        base.ingest([results, tmp_path / "b" / "run.mgf"], dataset="one")


def test_an_unlinked_query_is_counted(base, tmp_path):
    scans = [scan(form) for form in peptides(5)] + [junk_decoy()]
    results = write_run(tmp_path / "a", "run", scans, spectra=False)
    write_run(tmp_path / "b", "run", [Scan(s.hits, number=s.number or i + 2) for i, s in enumerate(scans[1:])])
    base.ingest([results, tmp_path / "b" / "run.mgf"], dataset="one")
    assert values(base, "select sum(n_records) from left_out where reason like 'not linked%'") == [1]
    assert values(base, ACCEPTED) == peptides(5)[1:]


def test_one_query_leads_from_an_entry_to_its_origin(base, tmp_path):
    results = write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()])
    spectra = tmp_path / "run.mgf.gz"
    spectra.write_bytes(gzip.compress((tmp_path / "run.mgf").read_bytes()))
    (tmp_path / "run.mgf").unlink()
    base.ingest(results, dataset="liver", contributor="The liver group", metadata={"tissue": "liver"})
    base.build()
    assert rows(
        base,
        """
        select origin.native_id, origin.run, spectrum_sha256, engine, parameters['peptide_mass_tolerance'], dataset,
            contributor
        from library_entries join psm_provenance as origin using (psm_id)
        """,
    ) == [
        (
            "scan=1",
            "run",
            hashlib.sha256(spectra.read_bytes()).hexdigest(),
            "Comet",
            "10",
            "liver",
            "The liver group",
        )
    ]
    assert values(base, "select metadata from datasets") == [{"tissue": "liver"}]


def test_a_later_fasta_maps_earlier_peptides(base, tmp_path):
    base.ingest(write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()]), dataset="one")
    base.ingest(write_fasta(tmp_path / "p.fasta", {"sp|Q1|A_HUMAN": "MKPEPTLDEK"}), dataset="one")
    assert rows(base, "select sequence, accession, start from peptide_proteins") == [("PEPTIDEK", "Q1", 3)]


@pytest.mark.trial
def test_workers_and_small_merges_give_the_same_library(built, study, base, monkeypatch, tmp_path):
    monkeypatch.setattr(shard_folder, "MIN_BYTES_FOR_WORKERS", 0)
    monkeypatch.setattr(storing, "HITS_A_MERGE", 1)
    for name, folder in reversed(study.datasets.items()):
        base.ingest(shutil.copytree(folder, tmp_path / name), dataset=name, fasta=study.fasta)
    assert base.build().digest[0] == values(built, "select digest from releases")[0]
