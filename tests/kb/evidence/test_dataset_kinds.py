from math import exp, log10

import pandas as pd
import pytest

from kb import KnowledgeBase, UserError
from kb.simulate import simulate
from tests.handmade import junk_decoy, rows, scan, values, write_fasta, write_run


def test_a_purification_s_p_values_shrink_with_its_search_space(base, tmp_path):
    proteins = {"BAIT": "PEPTIDEKSAMPLEDKAAAK", "LONE": "DGAGEFSKAAAAAAAAAAAK", "REST": "G" * 160}
    proteins |= {"DECOY_BAIT": "EDITPEPK", "DECOY_REST": "WWHHWWHHK"}
    scans = [
        scan("PEPTIDEK", 1e-9, "BAIT"),
        scan("DGAGEFSK", 1e-8, "LONE"),
        scan("EDITPEPK", 0.1, "DECOY_BAIT"),
        scan("SAMPLEDK", 0.5, "BAIT"),
        junk_decoy(),
    ]
    fasta = write_fasta(tmp_path / "p.fasta", proteins)
    base.ingest(write_run(tmp_path, "run", scans), dataset="pull-down", kind="purification", fasta=fasta)
    # BAIT and LONE are identified: 40 of 200 residues. A peptide cannot vouch for itself.
    e_values = [1e-9, 1e-8, 0.1 * 0.2, 0.5 * 0.2]
    assert values(base, "select is_adjusted from psms order by psm_id") == [False, False, True, True, False]
    assert values(base, "select score from psms order by psm_id")[:4] == pytest.approx(
        [-log10(1 - exp(-e)) for e in e_values], abs=1e-5
    )


@pytest.mark.trial
def test_simulated_purifications_gain_precursors_and_hold_the_fdr(tmp_path):
    study = simulate(tmp_path / "study", 9_000, seed=2, datasets=3, kind="purification", sized_for=60_000)
    true = set(pd.read_parquet(study.truth).true_peptidoform)
    found = {}
    for kind in ("lysate", "purification"):
        base = KnowledgeBase(tmp_path / f"{kind}.duckdb")
        base.ingest(list(study.datasets.values()), dataset="all", kind=kind, fasta=study.fasta)
        base.build()
        found[kind] = values(base, "select peptidoform from library_entries where not is_decoy")
    assert len(found["purification"]) > 1.02 * len(found["lysate"])
    assert sum(form not in true for form in found["purification"]) <= 0.01 * len(found["purification"])


def test_a_pool_is_cut_above_the_best_decoy_or_background_match_of_each_length(base, tmp_path):
    write_run(
        tmp_path,
        "pool",
        [scan("PEPTIDEK", 1e-9), scan("SAMPLEDK", 1e-5), scan("DGAGEFSAK", 1e-3), junk_decoy()],
    )
    write_run(tmp_path, "other", [scan("VVAATTNK", 1e-5), scan("ELVISLIK", 1e-12)])
    (tmp_path / "made.txt").write_text("ELVLSLLK\n")
    options = {"background": "oth*", "background_peptides": tmp_path / "made.txt"}
    base.ingest(tmp_path, dataset="pool", kind="synthetic", one_search=True, **options)
    assert rows(base, "select sequence, is_decoy, is_accepted from psm_provenance order by run, scan")[:5] == [
        ("VVAATTNK", True, False),
        ("ELVISLIK", False, False),
        ("PEPTIDEK", False, True),
        ("SAMPLEDK", False, False),
        ("DGAGEFSAK", False, True),
    ]


@pytest.mark.trial
def test_simulated_pools_admit_no_decoy_or_background_match(base, tmp_path):
    study = simulate(tmp_path / "study", 4_000, datasets=2, kind="synthetic")
    for name, folder in study.datasets.items():
        options = {"background": "background_*", "background_peptides": folder / "background_peptides.txt"}
        base.ingest(folder, dataset=name, kind="synthetic", **options)
    release = base.build().iloc[0]
    assert values(base, "select count(*) from psms where is_background and rank = 1")[0] > 2_000
    assert values(base, "select count(*) from psms where is_accepted and (is_decoy or is_background)") == [0]
    assert (release.n_precursors > 200, release.n_decoy_precursors) == (True, 0)
    assert base.check().n_faults.sum() == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"background": "x*"}, "--kind synthetic"),
        ({"kind": "synthetic", "background": "x*"}, "matches none of the runs: run"),
        ({"kind": "purification"}, "needs its FASTA"),
    ],
)
def test_a_kind_without_what_it_needs_is_refused(base, tmp_path, options, message):
    with pytest.raises(UserError, match=message):
        base.ingest(write_run(tmp_path, "run", [scan("PEPTIDEK"), junk_decoy()]), dataset="one", **options)
