"""Quality figures, flags and the report, on runs whose faults are put in by hand."""

import re
import shutil
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from lxml import html
from pyteomics import parser

from ingest.errors import UserError
from kb import KnowledgeBase
from tests.datasette.test_browser import browser  # noqa: F401
from tests.handmade import junk_decoy, peptides, rows, scan, write_run

MARKUP = "<img src=x onerror=alert(1)>"
SEQUENCES = [each[:4] + "K" * (n % 5 == 0) + each[4:] for n, each in enumerate(peptides(60))]
ERRORS = np.random.default_rng(1).normal(0, 1, 60)
CHARGES = [2 + (n % 4 == 0) for n in range(60)]


def ingest(base, dataset, **runs):
    """A run is its number of identifications and its shift in ppm."""
    for name, (n, ppm) in runs.items():
        scans = [
            scan(SEQUENCES[i], 10.0 ** -(5 + i / 7), charge=CHARGES[i], error_ppm=ppm + ERRORS[i]) for i in range(n)
        ]
        write_run(base.path.parent / str(len(dataset)), name, [*scans, junk_decoy()])
    base.ingest(base.path.parent / str(len(dataset)), dataset=dataset)


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    base = KnowledgeBase(tmp_path_factory.mktemp("quality") / "lab.duckdb")
    ingest(base, MARKUP, good=(60, 0), shifted=(56, 10), poor=(15, 0))
    base.build(min_explained_intensity=0.35, max_candidates=77)
    base.search(base.path.parent / str(len(MARKUP)) / "shifted.mgf")
    base.export(base.path.with_name("report.html"))
    return base


def test_a_shifted_run_and_a_poor_one_are_flagged_among_three_and_in_a_library_search(faulty):
    assert rows(faulty, "select run, n_accepted, median_error_ppm, flags from run_quality order by run, run_id") == [
        ("good", 60, pytest.approx(np.median(ERRORS), abs=0.01), None),
        ("poor", 15, pytest.approx(np.median(ERRORS[:15]), abs=0.01), "few identifications"),
        ("shifted", 56, pytest.approx(10 + np.median(ERRORS[:56]), abs=0.01), "shifted masses"),
        ("shifted", 56, pytest.approx(10, abs=0.5), "shifted masses"),
    ]


def test_of_two_runs_only_the_bad_one_is_flagged_with_no_library(base, run_kb):
    ingest(base, "two", good=(60, -2), bad=(25, 4.5))
    assert dict(rows(base, "select run, flags from run_quality")) == {
        "good": None,
        "bad": "few identifications, shifted masses",
    }
    assert "1 of 2" in run_kb("export", base.path, base.path.with_name("report.html")).stderr


def test_scattered_masses_and_a_poor_digest_are_flagged(base):
    folder = base.path.parent / "runs"
    for name, scatter, inserted in (("good", 1, ""), ("scattered", 6, ""), ("uncut", 1, "RA")):
        scans = [scan(s[:2] + inserted + s[2:], error_ppm=scatter * e) for s, e in zip(SEQUENCES, ERRORS, strict=True)]
        write_run(folder, name, [*scans, junk_decoy()])
    base.ingest(folder, dataset="three")
    flags = dict(rows(base, "select run, flags from run_quality"))
    assert flags == {"good": None, "scattered": "scattered masses", "uncut": "missed cleavages"}


def test_the_bins_equal_a_count_of_what_was_written(faulty):
    def bins(figure, columns):
        query = f"select {columns} from quality_bins join runs on subject_id = run_id"
        return rows(faulty, f"{query} where subject = 'run' and run = 'good' and figure = ?", [figure])

    assert dict(bins("charge", "bin_start, n_accepted")) == Counter(CHARGES)
    missed = Counter(parser.num_sites(each, r"[KR](?=[^P])") for each in SEQUENCES)
    assert dict(bins("missed_cleavages", "bin_start, n_accepted")) == missed
    assert bins("score", "sum(n_targets), sum(n_decoys)") == [(60, 1)]
    minutes, along = (
        (np.arange(60) + 1.5) / 60,
        bins("time", "bin_start, bin_width, n_accepted, lower_quartile, median"),
    )
    assert sum(row[2] for row in along) == 60
    for start, width, n, *quartiles in along:
        inside = ERRORS[(minutes >= start) & (minutes < start + width)]
        assert [n, *quartiles] == pytest.approx([len(inside), *np.quantile(inside, [0.25, 0.5])], abs=0.01)


def test_the_report_stands_alone_and_states_the_real_settings(faulty):
    page = html.parse(faulty.path.with_name("report.html")).getroot()
    methods = page.get_element_by_id("methods").text_content()
    assert all(words in methods for words in ("3 runs", "Comet", "at least 35%", "best 77 spectra", "1% local FDR"))
    assert {link[1:] for link in page.xpath("//a/@href")} <= set(page.xpath("//@id"))
    assert page.xpath("//@src | //script | //link[@href != 'data:,']") == []
    assert MARKUP in page.get_element_by_id("run-quality").text_content()


@pytest.mark.parametrize(("options", "problem"), [({"library": "x"}, "no library 'x'"), ({"decoys": True}, "only")])
def test_a_report_refuses_what_it_cannot_honour(faulty, tmp_path, options, problem):
    with pytest.raises(UserError, match=problem):
        faulty.export(tmp_path / "report.html", **options)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.long
def test_the_pages_and_the_report_in_a_narrow_browser(faulty, browser, tmp_path):  # noqa: F811
    def shown(address, selector):
        browser.get(address)
        assert browser.execute_script("const e = document.documentElement; return e.scrollWidth <= e.clientWidth")
        assert browser.find_elements("css selector", "img") == []
        return [each.text for each in browser.find_elements("css selector", selector)]

    browser.set_window_size(400, 900)
    flags = ["few identifications", "shifted masses", "shifted masses"]
    assert shown(faulty.path.with_name("report.html").as_uri(), "#run-quality .tag") == flags
    command = [sys.executable, "-m", "kb", "serve", shutil.copy(faulty.path, tmp_path), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            address = next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line)))
            assert shown(address, "#run-quality .tag") == flags
            for page in ("run/1", "search/1", "library-search/1"):
                assert len(shown(address + page, ".plots .chart")) == 7
        finally:
            server.kill()
    assert browser.get_log("browser") == []
