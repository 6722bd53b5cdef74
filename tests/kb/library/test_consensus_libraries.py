import shutil

import numpy as np
import pytest

from kb import KnowledgeBase, UserError
from kb.spectra.consensus import Rules, consensus
from kb.spectra.selection import signal_to_noise
from kb.spectra.similarity import cosine
from tests import plain
from tests.handmade import junk_decoy, ladder, rows, scan, values, write_run

A, B, C = "PEPTIDEK", "SAMPLEDK", "DGAGEFSK"
ENTRIES = "select peptidoform from library_entries where library = ? order by all"


def add(base, tmp_path, scans, name="one"):
    base.ingest(write_run(tmp_path / name, name, [*scans, junk_decoy()]), dataset=name)


def test_a_consensus_records_its_replicates_and_drops_their_noise(base, tmp_path):
    peaks = ladder(A)
    alike = [scan(A, peaks=[*peaks, (1500.0 + n, 30.0)]) for n in range(3)]
    add(base, tmp_path, [*alike, scan(A, peaks=peaks[:2])])
    base.build(spectrum="consensus")
    ((mz, intensity, n_replicates),) = rows(base, "select mz, intensity, n_replicates from library_entries")
    assert (mz, max(intensity), n_replicates) == (pytest.approx([mz for mz, _ in peaks]), 10_000, 3)
    query = "select is_used from entry_replicates join psm_provenance using (psm_id) order by scan"
    assert values(base, query) == [True, True, True, False]
    assert "set aside" in set(base.explain(A)["spectra"].psm_role)


def test_the_best_replicate_and_top_peaks(base, tmp_path):
    sharp = [(mz, intensity**2) for mz, intensity in ladder(A)]
    add(base, tmp_path, [scan(A), scan(A, peaks=sharp)])
    base.build(spectrum="best", top_peaks=3)
    ((scan_number, mz),) = rows(base, "select scan, mz from library_entries")
    assert (scan_number, mz) == (2, pytest.approx([mz for mz, _ in plain.tallest(sharp, 3)]))
    base.build(top_peaks=0)
    assert rows(base, "select len(mz), (select count(*) from entry_peaks) from library_entries") == [(14, 0)]


@pytest.mark.long
def test_quality_levels(base, tmp_path):
    impure = [*ladder(C), (1500.0, 0.9 * sum(intensity for _, intensity in ladder(C)))]
    lookalike, homologue = "DELPMASK", "ASMPLEDK"
    both = sorted(dict(ladder(B) + ladder(lookalike)).items())
    scans = [scan(C, peaks=impure), scan(B, peaks=both), scan(B, peaks=both), scan(lookalike, 1e-12, peaks=both)]
    scans += [scan(homologue, 1e-13, peaks=ladder(B)), scan(A), scan(A + "R"), scan("VVAATTNK")]
    add(base, tmp_path, scans)
    kept = {}
    for name, settings in {"q0": {}, "q1": {}, "q2": {}, "kind": {"keep_confirmed_singletons": True}}.items():
        quality = name if name != "kind" else "q2"
        base.build(name, quality=quality, max_impurity=0.45, **settings)
        kept[name] = set(values(base, ENTRIES, [name]))
    assert kept["q0"] - kept["q1"] == {C, lookalike}
    assert (kept["q2"], kept["kind"]) == ({B}, {B, A, A + "R"})
    assert B in base.explain(lookalike, "q1")["stages"].detail.iloc[-1]
    assert base.check().n_faults.sum() == 0


@pytest.mark.trial
def test_a_consensus_at_q2_is_the_same_grown_or_fresh(own_copy, built, tmp_path):
    settings = {"spectrum": "consensus", "quality": "q2", "keep_confirmed_singletons": True, "conflict_dot": 0.25}
    own_copy.build(datasets=["simulated_2", "simulated_4"], **settings)
    grown = own_copy.build(datasets=[]).digest[0]
    assert grown == KnowledgeBase(shutil.copy(built.path, tmp_path), threads=1).build(**settings).digest[0]
    assert set(values(own_copy, "select reason from quality_losses")) >= {"conflicting", "singleton"}
    assert own_copy.check().n_faults.sum() == 0


@pytest.mark.long
def test_on_held_out_real_replicates_a_consensus_beats_the_best(base, shared):
    from ingest import formats
    from ingest.report import Report

    path, replicates = shared / "annotated" / "kuester_test.mgf", {}
    for batch in formats.detect(path).read_library(path, Report()):
        for entry in batch.to_pylist():
            spectrum = list(zip(entry["mz"], entry["intensity"], strict=True))
            replicates.setdefault((entry["peptidoform"], entry["charge"]), []).append(spectrum)
    gains = []
    for group in replicates.values():
        for held_out in range(len(group) * (len(group) > 3)):
            rest, unseen = group[:held_out] + group[held_out + 1 :], plain.as_peaks([group[held_out]])
            merged = consensus(plain.as_peaks(rest), np.array([0, len(rest)]), 0, 80, Rules()).peaks
            best = plain.as_peaks([rest[signal_to_noise(plain.as_peaks(rest)).argmax()]])
            gains.append((cosine(merged, unseen, 0, 20)[0], cosine(best, unseen, 0, 20)[0]))
    to_consensus, to_best = np.transpose(gains)
    assert len(gains) > 100 and to_consensus.mean() > to_best.mean() and np.mean(to_consensus > to_best) > 0.6


@pytest.mark.long
def test_combined_libraries_follow_their_operands(base, tmp_path):
    add(base, tmp_path, [scan(A), scan(B)], "first")
    add(base, tmp_path, [scan(B, number=5), scan(B, number=6), scan(C, number=7)], "second")
    for name in ("first", "second"):
        base.build(name, datasets=name)
    for operation, expected in {"union": [C, A, B], "intersection": [B], "subtraction": [A]}.items():
        base.combine(operation, ["first", "second"], operation)
        assert values(base, ENTRIES, [operation]) == expected
    assert base.combine("union", ["second", "first"], "swapped").digest[0] in values(
        base, "select digest from releases where library = 'union'"
    )
    assert values(base, "select n_replicates from library_entries where library = 'intersection'") == [2]
    base.remove(dataset="second")
    assert values(base, ENTRIES, ["subtraction"]) == values(base, ENTRIES, ["union"]) == [A, B]
    assert base.check().n_faults.sum() == 0
    with pytest.raises(UserError, match="combined from 'first'"):
        base.remove(library="first")
    with pytest.raises(UserError, match="from itself"):
        base.combine("union", ["union", "first"], "union")
