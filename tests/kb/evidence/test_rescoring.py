import random

import numpy as np
import pytest

from kb import UserError
from kb.fitting.retention import time_errors
from tests.handmade import peptides, rows


def write_pin(path, n=3000, *, shuffled=False, has_decoys=True):
    """Two weak features that are strong together, and a third that gives the label away. Returns the true scans."""
    draw, lines, true = random.Random(0), [], set()
    for scan, form in enumerate(peptides(n, 12), 1):
        is_true = scan % 2 == 0
        label = -1 if has_decoys and not is_true and draw.random() < 0.5 else 1
        values = [draw.gauss(3 * is_true, 1), draw.gauss(-2.5 * is_true, 1), draw.gauss(label, 0.4)]
        label, values[2] = (draw.choice((1, -1)), 0) if shuffled else (label, values[2])
        true |= {scan} if is_true else set()
        lines.append(f"run_{scan}_2_1\t{label}\t{scan}\t" + "\t".join(map(str, values)) + f"\t-.{form}.-\tP{scan}\n")
    path.write_text("SpecId\tLabel\tScanNr\tup\tdown\tleak\tPeptide\tProteins\n" + "".join(lines))
    return true


def test_a_pin_is_rescored_within_its_fdr_without_a_feature_that_leaks(base, tmp_path, caplog):
    true = write_pin(tmp_path / "a.pin")
    options = {"identifications_only": True}
    found = base.ingest(tmp_path / "a.pin", dataset="learned", **options)
    alone = base.ingest(tmp_path / "a.pin", dataset="alone", score="up:higher", **options)
    accepted = {
        scan
        for (scan,) in rows(
            base, "select scan from psm_provenance where is_accepted and not is_decoy and dataset = 'learned'"
        )
    }
    assert (found.score_name[0], alone.score_name[0]) == ("spectrakb:rescored", "up")
    assert len(accepted) > 1.1 * alone.n_targets[0] and len(accepted - true) < 0.02 * len(accepted)
    assert "leaves out leak" in caplog.text
    assert base.check().n_faults.sum() == 0


def test_shuffled_labels_give_next_to_nothing_and_no_decoys_a_refusal(base, tmp_path):
    write_pin(tmp_path / "a.pin", shuffled=True)
    assert base.ingest(tmp_path / "a.pin", dataset="a", identifications_only=True).n_targets[0] < 15
    write_pin(tmp_path / "b.pin", 50, has_decoys=False)
    with pytest.raises(UserError, match="no decoys to learn one"):
        base.ingest(tmp_path / "b.pin", dataset="b", identifications_only=True, vouch=True)


def test_the_retention_model_has_not_seen_the_peptide_that_it_predicts():
    draw = np.random.default_rng(0)
    composition, keys = draw.poisson(1, (400, 40)), draw.integers(0, 2**62, 400).astype(np.uint64)
    is_confident = np.arange(400) < 100
    by_chance = time_errors(composition, keys, draw.random(400), is_confident)
    assert by_chance[is_confident].mean() == pytest.approx(by_chance[~is_confident].mean(), rel=0.15)
    seconds = composition[:, :5] @ draw.normal(size=5)
    seconds[300:] = draw.permutation(seconds[300:])
    errors = time_errors(composition, keys, seconds, is_confident)
    assert errors[300:].mean() > 2 * errors[100:300].mean()


@pytest.mark.long
def test_a_real_pin_gives_as_many_psms_as_percolator(base, shared):
    assert (
        base.ingest(shared / "pin/scope2_FP97AB.pin.gz", dataset="a", identifications_only=True).n_targets[0] >= 2_364
    )
