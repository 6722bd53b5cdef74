"""An update takes over the last build's work, and gives what a full build would."""

import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kb.spectra.representative import NEW, Earlier, representatives
from tests import plain
from tests.handmade import junk_decoy, ladder, peptides, rows, scan, values, write_fasta, write_run

KEPT = """
from cosine_sums
full join (select precursor_id, psm_id, mean_cosine, n_replicates from entry_spectra) using (precursor_id)
order by all
"""


@given(st.lists(st.tuples(plain.spectra, st.sampled_from(["stays", "comes", "leaves"])), min_size=1, max_size=9))
def test_sums_that_are_brought_up_to_date_are_the_fresh_ones(members):
    def chosen(spectra, earlier=None):
        return representatives(
            plain.as_peaks(spectra), np.array([0, len(spectra)]), np.full(len(spectra), 0.1), earlier
        )

    members = sorted([([(100.0, 1.0)], "stays"), *members], key=lambda member: member[1] == "leaves")
    sums = iter(chosen([peaks for peaks, fate in members if fate != "comes"]).sums)
    earlier = Earlier(
        np.array([NEW if fate == "comes" else next(sums) for _, fate in members]),
        np.array([fate == "leaves" for _, fate in members]),
    )
    updated, fresh = chosen([each for each, _ in members], earlier), chosen([p for p, f in members if f != "leaves"])
    assert list(updated.sums[~earlier.has_left]) == list(fresh.sums) and list(updated.rows) == list(fresh.rows)


@pytest.mark.long
def test_candidates_spellings_and_labels_follow_new_runs(base, tmp_path):
    draw, (common, rare, other) = random.Random(1), peptides(3)
    fasta = write_fasta(tmp_path / "p.fasta", {"P1": f"MR{common}{rare}{other}AAIDEFGHK", "P2": "MRAALDEFGHK"})

    def add(name, n_replicates, *others):
        noisy = ([(mz, height * draw.randint(1, 9)) for mz, height in ladder(common)] for _ in range(n_replicates))
        replicates = [scan(common, 10 ** -draw.uniform(11, 15), peaks=peaks) for peaks in noisy]
        base.ingest(write_run(tmp_path, name, [*replicates, *others, junk_decoy()]), dataset=name, fasta=fasta)
        return base.build(max_candidates=12).digest[0]

    add("first", 10, scan(rare), scan("AALDEFGHK"))
    for digest in (
        lambda: add("second", 11, scan("AAIDEFGHK", 1e-11), scan(other)),
        lambda: base.remove(dataset="first").digest[0],
    ):
        updated = digest(), rows(base, KEPT)
        assert base.check().n_faults.sum() == 0
        assert len(values(base, "from cosine_sums")) >= 8
        assert updated == (base.build(full=True).digest[0], rows(base, KEPT))
        assert values(base, "select peptidoform from entry_details where sequence like 'AA%'") == ["AAIDEFGHK"]


def test_a_full_build_keeps_what_another_library_measured(base, tmp_path):
    base.ingest(write_run(tmp_path, "run", [*map(scan, peptides(3)), junk_decoy()]), dataset="one")
    base.build("narrow", fragment_tolerance_da=0.02)
    base.build(full=True)
    assert values(base, "select count(*) from library_psms where passes_quality group by library") == [3, 3]
