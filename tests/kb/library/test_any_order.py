"""Whatever the history of a file, its library is the one that a fresh build gives."""

import logging
import os
import random
import shutil

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kb import KnowledgeBase, UserError
from tests.handmade import Hit, junk_decoy, ladder, peptides, rows, scan, values, write_fasta, write_run

# Small windows and caps, so that a few dozen spectra reach every rule.
SETTINGS = {
    "precursor_fdr": 0.3,
    "protein_fdr": 0.4,
    "fdr_window": 6,
    "min_bin_size": 6,
    "max_candidates_per_dataset": 2,
    "max_candidates": 5,
}
NAMES = "abcd"


@pytest.fixture(scope="module")
def datasets(tmp_path_factory):
    """Each name's files. Scores tie often; d holds a's spectra again, and a FASTA of its own."""
    folder, draw = tmp_path_factory.mktemp("tied"), random.Random(3)
    forms = peptides(8, 8) + peptides(8, 10)
    decoys = [form[-2::-1] + "K" for form in forms]
    proteins = {f"P{i}": "".join(forms[i::5]) for i in range(5)}
    proteins |= {f"DECOY_P{i}": "".join(decoys[i::5]) for i in range(5)}
    common = write_fasta(folder / "common.fasta", proteins)
    other = write_fasta(folder / "other.fasta", proteins | {"Q1": forms[0] + decoys[1]})
    for name in "abc":
        scans = []
        for _ in range(45):
            i, is_decoy = draw.randrange(len(forms)), draw.random() < 0.12
            form, protein = (decoys[i], f"DECOY_P{i % 5}") if is_decoy else (forms[i], f"P{i % 5}")
            peaks = [(mz, intensity * draw.choice([1, 1, 3])) for mz, intensity in ladder(form)]
            rivals = [Hit(form[1] + form[0] + form[2:], 1e-4, protein)] * (draw.random() < 0.2)
            scans.append(scan(form, draw.choice([1e-4, 1e-5, 1e-6]), protein, *rivals, peaks=peaks))
        write_run(folder / name, f"run_{name}", [*scans, junk_decoy()])
    shutil.copytree(folder / "a", folder / "d")
    return {name: [folder / name, other if name == "d" else common] for name in NAMES}


def content(base, tmp_path, **options):
    digest = base.build(**SETTINGS | options).digest[0]
    base.export(tmp_path / "out.sptxt", decoys=True)
    return digest, (tmp_path / "out.sptxt").read_text().split("### ===")[1]


@pytest.fixture(scope="module")
def fresh(datasets, tmp_path_factory):
    made = {}

    def fresh(names, **options):
        key = frozenset(names), frozenset(options.items())
        if key not in made:
            folder = tmp_path_factory.mktemp("fresh")
            base = KnowledgeBase(folder / "fresh.duckdb", threads=1)
            for name in sorted(names):
                base.ingest(datasets[name], dataset=name, psm_fdr=0.3)
            made[key] = content(base, folder, **options)
        return made[key]

    return fresh


@pytest.mark.trial
@settings(max_examples=6)
@given(st.lists(st.tuples(st.sampled_from(NAMES), st.booleans(), st.sampled_from([1, 2])), min_size=3, max_size=7))
def test_any_history_gives_the_library_of_a_fresh_build(datasets, fresh, tmp_path_factory, steps):
    folder, held = tmp_path_factory.mktemp("history"), set()
    for name, builds, threads in steps:
        base = KnowledgeBase(folder / "living.duckdb", threads=threads)
        if name in held:
            base.remove(dataset=name)
        else:
            base.ingest(datasets[name], dataset=name, psm_fdr=0.3)
        held ^= {name}
        if builds and held:
            base.build(**SETTINGS)
    if held:
        assert content(base, folder) == fresh(held)
    assert base.check().n_faults.sum() == 0


@pytest.mark.trial
def test_the_datasets_differ_enough_to_tell_histories_apart(fresh):
    assert len({fresh(names)[0] for names in ("a", "b", "ab", "abc", "abcd")}) == 5


@pytest.mark.trial
def test_a_removal_leaves_every_table_as_if_the_dataset_never_came(datasets, tmp_path):
    sizes = []
    for names in ("dab", "ab"):
        base = KnowledgeBase(tmp_path / f"{names}.duckdb")
        for name in names:
            base.ingest(datasets[name], dataset=name, psm_fdr=0.3)
        release = base.build(**SETTINGS)
        if "d" in names:
            release = base.remove(dataset="d")
        tables = set(values(base, "select table_name from duckdb_tables()"))
        tables -= {"operations", "releases", "release_funnels", "entry_history", "protein_history"}
        sizes.append(
            {table: values(base, f"select count(*) from {table}") for table in tables} | {"": release.digest[0]}
        )
    assert sizes[0] == sizes[1]


@pytest.mark.long
def test_only_changed_precursors_are_worked_on_and_no_source_is_needed(base, tmp_path, caplog):
    forms = peptides(10)
    base.ingest(write_run(tmp_path / "in", "one", [*map(scan, forms), junk_decoy()]), dataset="one")
    base.build()
    base.ingest(write_run(tmp_path / "in", "two", [scan(forms[0], number=77), junk_decoy()]), dataset="two")
    shutil.rmtree(tmp_path / "in")
    with caplog.at_level(logging.INFO, "kb"):
        digests = [base.build().digest[0], base.build(full=True).digest[0]]
    assert [message for message in caplog.messages if "Chose" in message] == [
        "Chose spectra for 1 precursors; 9 were unchanged.",
        "Chose spectra for 10 precursors; 0 were unchanged.",
    ]
    assert digests[0] == digests[1]
    assert values(base, "select release from releases order by 1") == [1, 2]


def test_the_same_file_twice_changes_nothing_and_says_so(base, datasets, caplog):
    base.ingest(datasets["a"], dataset="a")
    state = "select (select count(*) from operations), (select count(*) from psms), count(*) from source_files"
    before = rows(base, state)
    with caplog.at_level(logging.INFO, "kb"):
        assert base.ingest(datasets["a"], dataset="a").empty
    assert "already in the dataset 'a': nothing changes" in caplog.text
    assert rows(base, state) == before
    with pytest.raises(UserError, match=r"at a PSM FDR of 0\.01"):
        base.ingest(datasets["a"], dataset="a", psm_fdr=0.05)


@pytest.mark.long
@pytest.mark.parametrize("second_name", ["0 sorts first", "z sorts last"])
def test_the_same_spectra_under_a_second_name_count_once(base, datasets, fresh, tmp_path, second_name):
    for name in ("a", second_name):
        base.ingest(datasets["a"], dataset=name, psm_fdr=0.3)
    assert content(base, tmp_path) == fresh("a")


@pytest.mark.long
def test_the_order_of_the_real_parts_does_not_show(shared, tmp_path):
    """KB_ORDERS=6 tries them all."""
    folder, outcomes = shared / "pfuriosus", set()
    for order in ["abc", "cba", "bca", "acb", "bac", "cab"][: int(os.environ.get("KB_ORDERS", 2))]:
        base = KnowledgeBase(tmp_path / f"{order}.duckdb")
        for part in order:
            base.ingest(folder / f"part_{part}.pep.xml.gz", dataset=part, fasta=folder / "pyro_crap_td.fasta")
            if order != "abc":
                base.build()
        digest = base.build().digest[0]
        base.export(tmp_path / "out.mgf")
        outcomes.add((digest, (tmp_path / "out.mgf").read_text().split("BEGIN IONS", 1)[1]))
    assert len(outcomes) == 1
