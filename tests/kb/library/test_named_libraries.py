import json

import pytest

from kb import UserError
from tests.handmade import junk_decoy, ladder, rows, scan, values, write_run

A, B, C = "PEPTIDEK", "SAMPLEDK", "DGAGEFSK"
SHEET = (
    "source name\tcharacteristics[organism part]\tcomment[instrument]\tcomment[data file]\n"
    "s1\tliver\tAC=MS:1001911;NT=Q Exactive\tRUN_1.raw\n"
    "s2\tbrain\tnot available\trun_2.raw\n"
)


@pytest.fixture
def three_runs(base, tmp_path):
    write_run(tmp_path / "organs", "run_1", [scan(A, protein="P1"), junk_decoy()])
    write_run(tmp_path / "organs", "run_2", [scan(B, protein="P2"), junk_decoy()])
    (tmp_path / "organs" / "samples.tsv").write_text(SHEET)
    base.ingest(tmp_path / "organs", dataset="organs", metadata={"tissue": "mixed", "lab": "north"})
    write_run(tmp_path / "pool", "run_3", [scan(C, protein="P3"), junk_decoy()])
    base.ingest(tmp_path / "pool", dataset="pool", kind="synthetic", metadata={"lab": "south"})
    return base


def held(base, library):
    return set(values(base, "select peptidoform from library_entries where library = ?", [library]))


@pytest.mark.long
@pytest.mark.parametrize(
    ("choice", "expected"),
    [
        ({"datasets": "pool"}, {C}),
        ({"where": "tissue=Liver"}, {A}),
        ({"where": ["tissue=liver", "tissue=brain"]}, {A, B}),
        ({"where": "instrument=Q Exactive"}, {A}),
        ({"where": "kind!=synthetic"}, {A, B}),
        ({"where": ["lab=north", "tissue!=liver"]}, {B}),
    ],
)
def test_a_library_takes_the_runs_chosen(three_runs, choice, expected):
    three_runs.build()
    three_runs.build("some", **choice)
    assert (held(three_runs, "some"), held(three_runs, "main")) == (expected, {A, B, C})


@pytest.mark.long
def test_a_library_keeps_its_choice_and_settings(three_runs, tmp_path):
    three_runs.build("north", where="lab=north", precursor_fdr=0.05)
    results = write_run(tmp_path / "new", "run_4", [scan("VVAATTNK"), junk_decoy()])
    three_runs.ingest(results, dataset="new", metadata={"lab": "north"})
    assert list(three_runs.status()["libraries"].is_stale) == [True]
    settings = three_runs.build("north").settings[0]
    assert (settings["precursor_fdr"], settings["where"]) == ("0.05", "lab=north")
    assert held(three_runs, "north") == {A, B, "VVAATTNK"}
    three_runs.build("north", where=[])
    assert C in held(three_runs, "north")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("tissue=livre", "values are: brain, liver"),
        ("organ=liver", "keys are: .*tissue"),
        ("liver", "key=value"),
        (["tissue=liver", "lab=south"], "No run meets"),
    ],
)
def test_a_choice_that_cannot_be_meant_is_refused(three_runs, where, message):
    with pytest.raises(UserError, match=message):
        three_runs.build("some", where=where)
    assert three_runs.status()["libraries"].empty


@pytest.mark.long
def test_removing_a_library_keeps_the_evidence_and_the_others(three_runs):
    three_runs.build()
    three_runs.build("some", datasets="pool")
    three_runs.remove(library="some")
    assert values(three_runs, "select distinct library from library_entries") == ["main"]
    assert three_runs.check().n_faults.sum() == 0


@pytest.mark.long
def test_diff_between_releases_and_libraries(three_runs, tmp_path, run_kb):
    three_runs.build()
    three_runs.build("pool", datasets="pool")
    better = scan(A, 1e-12, peaks=ladder(A)[1:])
    three_runs.ingest(write_run(tmp_path / "new", "run_4", [better, scan("VVAATTNK"), junk_decoy()]), dataset="new")
    three_runs.build()
    three_runs.remove(dataset="organs")

    def changes(**sides):
        return [tuple(row[:3]) for row in three_runs.diff(**sides).itertuples(index=False)]

    assert changes(old=1, new=2) == [("precursor", "gained", "VVAATTNK"), ("precursor", "new spectrum", A)]
    assert changes() == [("precursor", "lost", B), ("protein", "lost", "P2")]
    assert changes(old="main@1", new="pool") == [
        ("precursor", "lost", A),
        ("precursor", "lost", B),
        ("protein", "lost", "P1"),
        ("protein", "lost", "P2"),
    ]
    assert changes(library="pool") == [("precursor", "gained", C), ("protein", "gained", "P3")]
    assert rows(three_runs, "select count(*) from entry_history where library = 'main'") == [(5,)]
    assert f"precursors  lost        1  {B}/2" in run_kb("diff", three_runs.path).stdout
    assert json.loads(run_kb("diff", three_runs.path, "--format", "json").stdout)[0]["charge"] == 2
    with pytest.raises(UserError, match="releases 1 to 3"):
        three_runs.diff(old=9)
