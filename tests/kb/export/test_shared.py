"""A library that is shared as a knowledge base of its own."""

import shutil

import pytest

from kb import KnowledgeBase, UserError
from kb.export.paths import without_folders
from kb.questions import questions
from tests.handmade import junk_decoy, peptides, rows, scan, values, write_fasta, write_run

LIBRARIES = ["main", "consensus", "imported", "union"]
ORIGINS = """
select peptidoform, charge, origin.usi, dataset, contributor, run, native_id, spectrum_sha256, engine, origin.score
from (select psm_id from library_entries where library = ?) join psm_provenance as origin using (psm_id)
order by all
"""


@pytest.fixture(scope="module")
def owner(tmp_path_factory):
    folder, forms = tmp_path_factory.mktemp("owner") / "Secret Project", peptides(12)
    base = KnowledgeBase(folder.with_name("lab.duckdb"))
    proteins = {f"sp|P{n}|X_Y Kinase/ligase GN=G{n}": "MR" + "".join(forms[n::3]) for n in range(3)}
    fasta = write_fasta(folder / "p.fasta", proteins | {"UNSEEN": "MAAAAAAAAR"})
    for name, own in (("one", forms[:6] * 2), ("two", forms[4:9]), ("withheld", forms[8:])):
        results = write_run(folder, name, [*map(scan, own), junk_decoy()])
        stated = r'<parameter name="output" value="D:\Secret Project\out"/><parameter'
        results.write_text(results.read_text().replace("<parameter", stated))
        facts = {"notes": f"see {folder}/notes.txt", "enzyme": "trypsin/P"}
        base.ingest(results, dataset=name, fasta=fasta, contributor=f"lab {name}", metadata=facts)
    base.build(datasets=["one", "two"])
    base.build("consensus", datasets=["one", "two"], spectrum="consensus")
    (folder / "theirs.tsv").write_text(
        "ModifiedPeptide\tPrecursorCharge\tProductMz\tLibraryIntensity\tFragmentType\tFragmentSeriesNumber\t"
        "FragmentCharge\tProteinId\nAGDEFHNK\t2\t261.1557\t9\ty\t2\t1\tP9\nAGDEFHNK\t2\t398.2146\t5\ty\t3\t1\tP9\n"
    )
    base.import_library(folder / "theirs.tsv", "imported")
    base.combine("union", ["consensus", "imported"], "union")
    return base


@pytest.fixture(scope="module")
def received(owner, tmp_path_factory):
    folder = tmp_path_factory.mktemp("received")
    for library in LIBRARIES:
        owner.export(folder / f"{library}.duckdb", library)
    assert len(list(folder.iterdir())) == len(LIBRARIES)
    return {library: KnowledgeBase(folder / f"{library}.duckdb") for library in LIBRARIES}


@pytest.mark.parametrize("library", LIBRARIES)
def test_it_is_the_library_with_its_provenance_and_no_path(owner, received, library, tmp_path):
    shared = received[library]
    assert shared.check(sources=True).query("n_faults > 0").empty
    assert rows(shared, ORIGINS, [library]) == rows(owner, ORIGINS, [library])
    for name in ("out.sptxt", "out.tsv"):
        written = []
        for each in (owner, shared):
            each.export(tmp_path / name, library, decoys=True)
            written.append((tmp_path / name).read_text())
        assert written[0] == written[1]
    with shared.connect() as con:
        tables = [name for (name,) in con.execute("select table_name from duckdb_tables()").fetchall()]
        everything = repr([con.execute(f"from {table}").fetchall() for table in tables])
    assert [text for text in ("Secret", str(owner.path.parent), "withheld", "UNSEEN") if text in everything] == []


def test_only_the_evidence_behind_the_entries_comes(received):
    counts = "select (select count(*) from psms), (select count(*) from peaks), (select count(*) from run_quality)"
    assert rows(received["main"], counts) == [(9, 9, 0)]
    assert rows(received["consensus"], counts) == [(17, 0, 0)]
    assert values(received["main"], "select distinct metadata from datasets") == [
        {"enzyme": "trypsin/P", "notes": "see notes.txt"}
    ]
    assert set(received["consensus"].explain(peptides(1)[0], "consensus")["spectra"].psm_role) == {"in the consensus"}


def test_a_question_gets_the_owners_answer_or_none(owner, received):
    for name, asked in questions().items():
        if set(asked.meanings) <= set(asked.defaults):
            answer = received["main"].query(name)
            assert answer.empty or answer.equals(owner.query(name)), name


def test_it_is_searched_and_takes_no_evidence(owner, received, base, tmp_path):
    shutil.copy(received["main"].path, base.path)
    results = write_run(tmp_path, "new", [*map(scan, peptides(5)), junk_decoy()])
    assert base.search(tmp_path / "new.mgf").equals(owner.search(tmp_path / "new.mgf", store=False))
    for refused in (
        lambda: base.ingest(results, dataset="new"),
        lambda: base.search(tmp_path / "new.mgf", dataset="new"),
        lambda: base.build("again"),
        lambda: base.remove(dataset="one"),
        lambda: base.remove(library="main"),
        lambda: base.merge(owner.path),
        lambda: KnowledgeBase(tmp_path / "other.duckdb").merge(base.path),
    ):
        with pytest.raises(UserError, match="is a shared library"):
            refused()
    for kept in (base.path, shutil.copy(owner.path, tmp_path), results.rename(tmp_path / "text.duckdb")):
        with pytest.raises(UserError, match="Name a new file"):
            owner.export(kept)
    assert owner.export(shutil.copy(received["union"].path, tmp_path)).n_entries[0] == 9


def test_it_is_not_taken_for_a_library_file_or_for_results(received, base):
    for misuse in (lambda path: base.import_library(path, "theirs"), lambda path: base.ingest(path, dataset="theirs")):
        with pytest.raises(UserError, match=r"is a DuckDB file.*`kb merge`"):
            misuse(received["main"].path)


@pytest.mark.long
def test_it_is_not_compared_with_a_release_that_it_lacks(base, tmp_path):
    for name, own in (("one", peptides(3)), ("two", peptides(5))):
        base.ingest(write_run(tmp_path, name, [*map(scan, own), junk_decoy()]), dataset=name)
        base.build()
    base.export(tmp_path / "shared.duckdb")
    shared = KnowledgeBase(tmp_path / "shared.duckdb")
    for releases in ({}, {"old": 1}, {"old": 2, "new": 1}):
        with pytest.raises(UserError, match="lacks main@1"):
            shared.diff(**releases)
    assert shared.diff(old=2).empty


def test_an_uncontrolled_fdr_stays_so_in_what_is_combined_from_it(base, tmp_path):
    base.ingest(write_run(tmp_path, "run", list(map(scan, peptides(3)))), dataset="vouched", vouch=True)
    base.build()
    base.export(tmp_path / "shared.duckdb")
    base.export(tmp_path / "library.mgf")
    shared = KnowledgeBase(tmp_path / "shared.duckdb")
    shared.import_library(tmp_path / "library.mgf", "again")
    release = shared.combine("intersection", ["main", "again"], "both")
    assert not release.is_fdr_controlled[0] and "not controlled" in release.warnings[0][0]


@pytest.mark.parametrize(
    ("key", "text", "left"),
    [
        ("", r"C:\Users\Jane Doe\data\x.raw", "x.raw"),
        ("", "-d /home/jane/db/human.fasta -t 10ppm", "-d human.fasta -t 10ppm"),
        ("", r'a.2.2.2 File:"\\server\share\a.raw"', 'a.2.2.2 File:"a.raw"'),
        ("", "file:///C:/jane/a.mzML", "a.mzML"),
        ("", "jane/results/a.mzML", "a.mzML"),
        ("", "/home/jane", "(a folder)"),
        ("", "~/jane/", "(a folder)"),
        ("output_dir", "jane/results", "(a folder)"),
        ("database", "Jane Doe/my dbs/a.fasta", "a.fasta"),
        *(("", text, text) for text in ("trypsin/P", "m/z 1/K0", "10 / 20", "2.5/3.5", "https://doi.org/10.1/a.b")),
    ],
)
def test_folders_go_and_other_slashes_stay(key, text, left):
    assert without_folders(text, key) == left
