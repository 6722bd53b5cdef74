"""The pages of an imported library, and of searches against it."""

import json

import duckdb
import pytest
from lxml import html

from kb import KnowledgeBase
from tests.datasette.test_pages import MARKUP, text
from tests.handmade import ladder, rows, scan, write_fasta, write_run

FORMS = {"AGDEFHNK": 2, "SAMNGTIDEK": 2, "SAM[Oxidation]NGTIDEK": 3, "VVAATTNHHEK": 2}
SHIFTED = "VVAAT[Phospho]TNHHEK"


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    folder = tmp_path_factory.mktemp("imported")
    base = KnowledgeBase(folder / "imported.duckdb")
    entries = [
        f"BEGIN IONS\nSEQ={form}\nPEPMASS={scan(form, charge=charge).mz}\nCHARGE={charge}+\n"
        f"RTINSECONDS={900 - 100 * n}\n"
        + "".join(f"{mz} {intensity}\n" for mz, intensity in ladder(form))
        + "END IONS\n"
        for n, (form, charge) in enumerate(FORMS.items())
    ]
    (folder / "library.mgf").write_text("".join(entries))
    proteins = {f"sp|P1|ONE_X Kinase {MARKUP} GN=ONE": "AGDEFHNKSAMNGTIDEKGG", "sp|P2|TWO_X": "VVAATTNHHEK"}
    base.import_library(folder / "library.mgf", "theirs", fasta=write_fasta(folder / "p.fasta", proteins))
    base.import_library(folder / "library.mgf", "bare")
    write_run(folder, "run", [scan("AGDEFHNK"), scan("AGDEFHNK"), scan(SHIFTED)])
    base.search(folder / "run.mgf", library="theirs", open_search=True, fdr=1)
    with duckdb.connect(base.path) as con:
        con.execute("insert into query_traces values (1, 0, [0, 1, 2], [261.156, 147.113], [[0, 8, 0], [0, 4, 0]])")
    return base


@pytest.fixture(scope="module")
def get(imported, visitor):
    return visitor(imported)


@pytest.mark.parametrize(
    ("filters", "expected"),
    [
        ({}, [0, 1, 2, 3]),
        ({"sequence": "gtld"}, [1, 2]),
        ({"sequence": "*"}, []),
        ({"sequence": MARKUP, "protein": MARKUP, "charge": MARKUP, "modification": MARKUP, "sort": MARKUP}, []),
        ({"modification": "Oxidation"}, [2]),
        ({"modification": "none", "protein": "one"}, [0, 1]),
        ({"protein": "P2", "page": 9}, [3]),
        ({"charge": 2, "mz_from": 500, "mz_to": 600}, [1]),
        ({"time_from": 650, "time_to": 850, "sort": "time"}, [2, 1]),
        ({"sort": "mz"}, [2, 0, 1, 3]),
    ],
)
def test_the_explorer_filters_and_sorts(get, filters, expected):
    page = html.fromstring(get("/library", library="theirs", **filters).text)
    assert page.xpath("//table[@id='entries']//a/@title") == [list(FORMS)[n] for n in expected]
    assert (len(page.xpath("//figure")), page.xpath("//img")) == (bool(expected), [])


def test_an_imported_protein_is_found_and_has_coverage(get):
    page = get("/find", q="one")
    assert (page.url.path, page.url.params["library"]) == ("/protein/P1", "theirs")
    assert (text(page, "//mark"), text(page, "//dt[.='Coverage']/../dd")) == (["AGDEFHNKSAMNGTIDEK"], ["90.0%"])
    assert get("/protein/ONE").url == page.url
    assert text(get("/find", q="kinase"), "//table[@id='proteins']//a") == ["P1"]


def test_an_open_search_s_hit_is_found_by_its_usi_and_marks_shifted_fragments(get, imported):
    assert "open, with mass shifts" in text(get("/library-search/1"), "//h1")[0]
    assert text(get("/library-search/1"), "//dt[.='Accepted targets' or .='With a shift']/../dd") == ["3", "1"]
    assert len(text(get("/library-search/1", shift_name="Phospho"), "//table[@id='hits']/tbody/tr")) == 1
    ((usi,),) = rows(imported, "select usi from library_search_results where shift_name = 'Phospho'")
    for each in (usi, "mzspec:USI000000:run:scan:3", f"mzspec:USI000000:run:scan:3:{SHIFTED}/2"):
        query, entry = json.loads(text(get("/find", q=each), "//figure/script")[0])
        shifted = {ion for ion, is_shifted in zip(query["ions"], query["shifted"], strict=True) if is_shifted}
        assert shifted == {*(f"b{n}" for n in range(5, 11)), *(f"y{n}" for n in range(7, 11))}
        assert "shifted" not in entry
    assert "no hit on that peptide" in get("/find", q="mzspec:USI000000:run:scan:3:PEPTIDEK/2").text
    groups = get("/library-search/1/proteins")
    assert text(groups, "//table[@id='groups']//td[5]") == ["ONE"]
    assert MARKUP in text(groups, "//table[@id='groups']//td[6]")[0]


def test_a_hit_with_traces_shows_its_chromatograms(get):
    labels = text(get("/library-search/1/0"), "//section[@id='chromatograms']//text")
    assert [each for each in labels if each.startswith("y")] == ["y2 261.16", "y1 147.11"]


@pytest.mark.long
def test_a_shared_library_leads_from_an_entry_to_its_dataset(built, visitor, tmp_path):
    built.export(tmp_path / "shared.duckdb")
    shared = KnowledgeBase(tmp_path / "shared.duckdb")
    get, path = visitor(shared), "/library"
    for kind in ("precursor", "psm", "search", "run", "dataset"):
        page = get(path).raise_for_status().text
        assert str(built.path.parent) not in page
        path = html.fromstring(page).xpath(f"//a[contains(@href, '/{kind}/')]/@href")[0]
    assert "simulated_" in get(path).text and "shared" in get("/").text and "few identifications" not in get("/").text
