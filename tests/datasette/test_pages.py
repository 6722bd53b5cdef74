import re
import shutil
import sqlite3
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing

import duckdb
import pytest
from lxml import html

from kb import KnowledgeBase, UserError
from kb.browse.site import site_folder
from kb.browse.spectra import cosine, shifted_cosine
from kb.questions import question
from tests.handmade import Hit, junk_decoy, peptides, rows, scan, write_fasta, write_run
from tests.queries.test_questions import CASES, study  # noqa: F401

MARKUP = "<img src=x onerror=alert(1)>&amp;"
ACCESSION = "odd/<i>%2F?#.1"
FORMS = peptides(12)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browse")
    base = KnowledgeBase(folder / "small.duckdb")
    proteins = {f"sp|P1|ONE_X Kinase {MARKUP} GN=ONE": "".join(FORMS[:9]), ACCESSION: "".join(FORMS[8:]) + "DGAGEFSK"}
    scans = [*map(scan, FORMS), scan(FORMS[0], 1e-7, "P1", Hit("VVAATNTK", 70.0)), scan("DGAGEFSK", peaks=[(900.0, 1)])]
    results = write_run(folder, "run", [*scans, junk_decoy()])
    fasta = write_fasta(folder / "p.fasta", proteins)
    base.ingest(results, dataset=MARKUP, fasta=fasta, contributor=MARKUP, metadata={MARKUP: MARKUP})
    base.build()
    base.build("merged", spectrum="consensus")
    base.export(folder / "out.sptxt")
    base.import_library(folder / "out.sptxt", MARKUP)
    base.search(folder / "run.mgf")
    return base


@pytest.fixture(scope="module")
def get(small, visitor):
    return visitor(small)


def text(response, selector):
    return [" ".join(each.text_content().split()) for each in html.fromstring(response.text).xpath(selector)]


def precursor_page(base, sequence):
    return f"/precursor/{rows(base, 'select precursor_id from precursors where sequence = ?', [sequence])[0][0]}"


@pytest.mark.long
def test_every_link_answers_and_markup_stays_text(get):
    """A few pages of each kind, with each kind of parameter."""
    waiting, seen, kinds = ["/", "/spectrakb"], set(), Counter()
    while waiting:
        path = waiting.pop(0)
        kind = re.sub(r"(?<==)(?!merged|%3C)[^&]*|(?<=/)\d+", "", path)
        if path in seen or kinds[kind] >= 3:
            continue
        seen.add(path)
        kinds[kind] += 1
        response = get(path)
        assert response.status_code == 200, path
        if response.headers["content-type"].startswith("text/html"):
            page = html.fromstring(response.text)
            assert not page.xpath("//img | //i"), path
            assert all(
                each.startswith(("/", "data:"))
                for each in page.xpath("//script/@src | //link[@rel='stylesheet']/@href")
            )
            if path == "/spectrakb":
                waiting += page.xpath("//div[@class='db-table']//a/@href | //ul[@class='bullets']//a/@href")
            elif not path.startswith("/spectrakb"):
                waiting += page.xpath("//a/@href | //script/@src | //link[@rel='stylesheet']/@href")
    pages = {"protein", "precursor", "psm", "run", "search", "dataset", "library-search", "question", "find", "static"}
    assert pages | {"library"} <= {re.split("[/?]", path)[1] for path in seen}
    assert text(get("/dataset/1"), "//h1") == [f"Dataset {MARKUP}"]
    assert MARKUP in text(get("/protein/P1"), "//p[@id='description']")[0]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        *(
            (f"/{page}/99999", "There is no")
            for page in ("precursor", "psm", "run", "search", "dataset", "library-search")
        ),
        ("/psm/abc", "IDs are whole numbers"),
        ("/psm/" + "9" * 30, "IDs are whole numbers"),
        ("/protein/NOPE", "search box"),
        ("/?library=nope", "The libraries are: main"),
        ("/precursor/1?mirror=99999", "no stored spectrum"),
        ("/library-search/1/99999", "no such hit"),
        ("/question/cedar_set", "Did you mean cedar_sets"),
        ("/find?q=mzspec:x:run:scan:777", "No hit is stored"),
    ],
)
def test_an_unknown_id_gives_a_helpful_404(get, path, message):
    response = get(path)
    assert response.status_code == 404
    assert message in response.text


def test_the_search_box(get, small):
    for asked, page in [
        ("p1", "/protein/P1"),
        ("one", "/protein/P1"),
        (FORMS[3].lower(), precursor_page(small, FORMS[3])),
        (f"mzspec:USI000000:run:scan:2:{FORMS[1]}/2", "/psm/2"),
    ]:
        assert get("/find", q=asked).url.path == page
    assert text(get("/find", q=ACCESSION), "//h1") == [ACCESSION]
    assert text(get("/find", q="kina"), "//table[@id='proteins']//a") == ["P1"]
    assert text(get("/find", q=FORMS[3][1:7]), "//table[@id='precursors']//a") == [f"{FORMS[3]}/2"]
    assert "No protein or peptide matches" in get("/find", q='" OR * NEAR(').text


@pytest.mark.parametrize("sequence", [FORMS[0], "DGAGEFSK", "VVAATNTK"])
def test_a_precursor_has_the_verdict_of_kb_explain(get, small, sequence):
    stages = small.explain(sequence)["stages"]
    assert text(get(precursor_page(small, sequence)), "//table[@id='stages']//td[3]") == list(stages.detail)


def test_downloads_are_the_exported_entries(get, small, tmp_path):
    for suffix in ("mgf", "sptxt"):
        small.export(tmp_path / f"all.{suffix}")
        exported = (tmp_path / f"all.{suffix}").read_text()
        assert exported.startswith(get(f"{precursor_page(small, min(FORMS))}/library.{suffix}").text)
    assert get("/protein/P1/library.mgf").text.count("BEGIN IONS") == 9


@pytest.mark.parametrize(
    ("sql", "message"),
    [
        ("select * from read_text('/etc/hostname')", "no such table"),
        ("delete from psms", "must be a SELECT"),
        ("with x as (select 1) delete from psms", "readonly"),
        ("with recursive n(i) as (select 1 union all select i + 1 from n) select max(i) from n", "took too long"),
        ("select cosine(b, b, b, b, 1) from (select zeroblob(30000) as b)", "raised exception"),
    ],
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_visitor_s_sql_is_confined(get, sql, message):
    response = get("/spectrakb.json", sql=sql, _timelimit=200)
    assert response.status_code == 400
    assert message in response.text


def test_another_host_name_is_refused(small, visitor):
    assert visitor(small, "elsewhere.invalid")("/").status_code == 403


@pytest.mark.long
def test_every_question_gives_duckdb_s_answer(study, visitor):  # noqa: F811
    base, get = study[0], visitor(study[0])
    with closing(sqlite3.connect(site_folder(base.path) / "spectrakb.db")) as lite:
        lite.create_function("cosine", 5, cosine)
        lite.create_function("shifted_cosine", 7, shifted_cosine)
        for name, parameters, _ in CASES:
            asked = question(name)
            found = lite.execute(asked.sql, asked.bind(parameters)).fetchall()
            answer = [
                [int(c) if isinstance(c, bool) else c for c in row]
                for row in rows(base, asked.sql, asked.bind(parameters))
            ]
            assert list(map(list, found)) == list(map(pytest.approx, answer)), name
            assert len(text(get(f"/question/{name}", **parameters), "//table[@id='answer']/tbody/tr")) == len(found)
        assert lite.execute("pragma foreign_key_check").fetchall() == []
    assert "is a number" in get("/question/silac_pairs", min_cosine="high").text
    assert get("/question/cedar_sets", csv=1).text.split()[1] == "4,4,4,4,4,4"


@pytest.mark.long
def test_the_snapshot_takes_no_lock_and_follows_the_file(small, base, visitor):
    shutil.copy(small.path, base.path)
    with duckdb.connect(base.path):
        get = visitor(base)
    written = (site_folder(base.path) / "spectrakb.db").stat().st_mtime_ns
    assert "has changed" not in visitor(base)("/").text
    assert (site_folder(base.path) / "spectrakb.db").stat().st_mtime_ns == written
    for library in ("main", "merged", MARKUP):
        base.remove(library=library)
    stale, deadline = get("/"), time.monotonic() + 120
    assert "has changed" in stale.text and "Library main" in stale.text
    while "has changed" in get("/").text and time.monotonic() < deadline:
        time.sleep(0.1)
    assert "No library yet" in get("/").text
    assert {
        get(path).status_code for path in ("/library", "/protein/P1", "/precursor/1", "/psm/1", "/library-search/1/0")
    } == {200}


@pytest.mark.long
def test_plain_datasette_serves_a_written_folder(small, tmp_path, run_kb):
    assert "datasette" in run_kb("serve", small.path, "--out", tmp_path / "site").stderr
    without_us = "import sys; sys.modules['kb'] = None; from datasette.cli import cli; cli()"
    path = "/spectrakb/proteins.csv?_search=kinase"
    served = subprocess.run([sys.executable, "-c", without_us, tmp_path / "site", "--get", path], capture_output=True)
    assert b"P1" in served.stdout and b"odd" not in served.stdout
    with pytest.raises(UserError, match="not empty"):
        small.snapshot(tmp_path)
