import random

import pytest

from tests.handmade import Hit, junk_decoy, peptides, rows, scan, values, write_fasta, write_run

A, B, C, D, E, F, G, H = peptides(8)


def built(base, folder, proteins, scans, **settings):
    fasta = write_fasta(folder / "p.fasta", {name: "MR" + "".join(own) for name, own in proteins.items()})
    base.ingest(write_run(folder, "a", [*scans, junk_decoy()]), dataset="a", fasta=fasta, psm_fdr=0.5)
    return base.build(**{"precursor_fdr": 1} | settings).iloc[0]


def groups(base):
    return rows(base, "select pair_key, group_key, is_leading from built_protein_groups where not is_decoy order by 1")


@pytest.mark.long
def test_isoforms_and_subsets_compete_as_a_group(base, tmp_path):
    proteins = {"P1": [A, B], "P1-2": [B, A, "WWK"], "P2": [A], "P3": [C, D], "P4": [D, E]}
    release = built(base, tmp_path, proteins, map(scan, [A, B, C, D, E]))
    assert groups(base) == [
        ("P1", "P1", True),
        ("P1-2", "P1", True),
        ("P2", "P1", False),
        ("P3", "P3", True),
        ("P4", "P4", True),
    ]
    assert (release.n_precursors, release.n_proteins) == (5, 3)
    assert rows(base, "select accession, n_precursors from protein_scores where not is_decoy order by 1") == [
        ("P1", 2),
        ("P3", 1),
        ("P4", 1),
    ]
    assert values(base, "select distinct accession from proteotypic_precursors order by 1") == ["P1", "P3", "P4"]
    assert "the group P1: P1, P1-2, P2" in " ".join(base.explain("P2")["stages"].detail)
    assert base.check().n_faults.sum() == 0
    assert base.build(group_proteins=False).n_precursors[0] == 3


def test_groups_with_no_precursor_of_their_own_merge(base, tmp_path):
    release = built(base, tmp_path, {"P1": [A, B], "P2": [B, C], "P3": [C, A]}, [scan(A, 1e-12), scan(B), scan(C)])
    assert {key for name, key, _ in groups(base) if name != "P2"} == {"P1"}
    assert release.n_precursors == 3


@pytest.mark.parametrize(("decoy_score", "winner"), [(1e-20, "DECOY_P1-2"), (1e-3, "P1")])
def test_a_group_meets_the_twin_of_any_leading_protein(base, tmp_path, decoy_score, winner):
    proteins = {"P1": [A], "P1-2": [A, B], "DECOY_P1": [C], "DECOY_P1-2": [D], "P2": [E, F, G, H]}
    built(base, tmp_path, proteins, [*map(scan, [A, E, F, G, H]), scan(D, decoy_score, "DECOY_P1-2")])
    assert set(values(base, "select accession from picked_proteins")) == {winner, "P2"}


@pytest.mark.long
def test_an_ambiguous_spectrum_gives_way_and_a_far_rival_does_not_compete(base, tmp_path):
    others = peptides(60)[8:]
    scans = [scan(form, 1e-8 * (1 + n)) for n, form in enumerate(others)] + [scan(H, 1e-3)]
    scans += [scan(A, 1e-9, "P1", Hit(D, 2e-9)), scan(A, 1e-5, error_ppm=1), scan(B, 1e-9, "P1", Hit(D, 2e-9))]
    scans += [scan(C, 1e-8, "P1", Hit(D, 5e-7))]
    built(base, tmp_path, {"P1": [A, B, C, D, H, *others]}, scans)
    query = (
        "select sequence, round(psms.score) from entry_details join psms using (psm_id) where sequence in ? order by 2"
    )
    assert rows(base, query, [[A, B, C]]) == [(A, 5), (C, 8)]
    assert "no other candidate is left" in base.explain(B)["stages"].detail.iloc[-1]
    assert "ambiguous" in list(base.explain(A)["spectra"].psm_role)
    assert base.check().n_faults.sum() == 0
    base.build(replace_ambiguous=False, ambiguity_share=1)
    assert rows(base, query, [[A, B, C]]) == []


def test_groups_equal_a_plain_reading_on_random_proteins(base, tmp_path):
    draw, forms = random.Random(0), peptides(120)
    proteins = {f"P{n:03}": draw.sample(forms[n // 4 * 4 :][:6], draw.randint(1, 4)) for n in range(110)}
    built(base, tmp_path, proteins, map(scan, {form for own in proteins.values() for form in own}), protein_fdr=1)
    sets = {name: set(own) for name, own in proteins.items()}
    by_merit = sorted(sets, key=lambda name: (-len(sets[name]), name))
    for name, key, is_leading in groups(base):
        leader = next(other for other in by_merit if sets[name] <= sets[other])
        assert is_leading == (sets[name] == sets[leader])
        rivals = {frozenset(own) for own in sets.values() if not any(own < other for other in sets.values())}
        if any(sum(form in own for own in rivals) == 1 for form in sets[leader]):
            assert key == leader
