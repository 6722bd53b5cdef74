import os
import re
import shutil
import subprocess
import sys

import pytest
from lxml import etree
from selenium import webdriver
from selenium.webdriver.common.action_chains import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.wait import WebDriverWait

from tests.handmade import rows

_FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --window-size=1200,1400"
)


@pytest.fixture
def browser(tmp_path):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not (program and (driver := shutil.which("chromedriver"))):
        pytest.skip("Chromium and chromedriver are not on PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*_FLAGS.split(), "--disable-component-update", "--disable-sync", *["--no-sandbox"] * is_root]:
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path)})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture
def address(demo):
    command = [sys.executable, "-m", "kb", "serve", str(demo[0].path), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            yield next(found[0] for line in server.stderr if (found := re.search(r"http://\S+", line)))
        finally:
            server.kill()


@pytest.mark.long
def test_from_the_search_box_down_to_a_peak_and_up_to_its_dataset(demo, browser, address, tmp_path):
    base = demo[0]

    def one(selector):
        return WebDriverWait(browser, 30).until(lambda page: page.find_element("css selector", selector))

    def follow(element):
        before = browser.current_url
        element.click()
        WebDriverWait(browser, 30).until(lambda page: page.current_url != before)

    def fact(name):
        return browser.find_element("xpath", f"//dt[.='{name}']/following-sibling::dd")

    ((accession, n_peptides, form, charge, precursor_id, entry_peaks),) = rows(
        base,
        """
        select accession, n_peptides, entry.peptidoform, entry.charge, precursor_id, len(mz)
        from protein_tiers join proteotypic_precursors using (accession)
        join library_entries as entry using (precursor_id)
        where pick = 1 and tier = 'canonical' and n_replicates > 3
        order by n_peptides desc, accession limit 1
        """,
    )
    browser.get(address)
    assert f"{rows(base, 'select n_precursors from releases')[0][0]:,}" in one("#rates").text
    one("input[name=q]").send_keys(accession)
    follow(one("header button"))
    assert (fact("Tier").text, fact("Peptides").text) == ("canonical", str(n_peptides))

    follow(one("#picks a"))
    assert (one("h1").text, browser.current_url) == (f"{form}/{charge}", f"{address}precursor/{precursor_id}")
    assert len(one(".peaks").find_elements("css selector", "path")) == entry_peaks

    follow(browser.find_elements("css selector", "a.mirror")[1])
    psm_id = int(browser.current_url.rpartition("=")[2])
    ((usi, run, dataset, checksum, n_peaks, similarity),) = rows(
        base,
        """
        select origin.usi, origin.run, dataset, spectrum_sha256, len(seen.mz),
            cosine(entry.mz, entry.intensity, seen.mz, seen.intensity, 0.1)
        from psm_provenance as origin
        join spectra as seen using (spectrum_id) join library_entries as entry using (precursor_id)
        where origin.psm_id = ?
        """,
        [psm_id],
    )
    one(".peaks")
    sides = [side.find_elements("css selector", "path") for side in browser.find_elements("css selector", ".peaks")]
    assert ([len(side) for side in sides], fact("Cosine of the two").text) == (
        [entry_peaks, n_peaks],
        f"{similarity:.3f}",
    )
    b, y = (one(f".peaks path[data-ion^={series}]") for series in "by")
    assert (b.get_attribute("stroke"), y.get_attribute("stroke")) == ("#1f5fbf", "#d0342c")
    ActionChains(browser).move_to_element(one(".peaks text")).perform()
    assert one("output").text.startswith("m/z ")
    ActionChains(browser).drag_and_drop_by_offset(one(".spectrum svg"), -150, 0).perform()
    assert 0 < len(one(".peaks").find_elements("css selector", "path")) < entry_peaks / 2
    for button in browser.find_elements("css selector", "figcaption button"):
        button.click()
    saved = WebDriverWait(browser, 30).until(lambda page: next(tmp_path.glob("*.svg"), None))
    assert len(etree.parse(saved).xpath("//*[@data-ion]")) == entry_peaks + n_peaks

    follow(one(f"#psms a[href='/psm/{psm_id}']"))
    assert one("#usi").text == usi
    follow(fact("Run").find_element("css selector", "a"))
    assert one("h1").text == f"Run {run}"
    assert checksum in one("#files").text
    follow(fact("Dataset").find_element("css selector", "a"))
    assert (one("h1").text, fact("origin").text) == (f"Dataset {dataset}", "simulated")

    browser.get(address)
    follow(one("nav a"))
    follow(one("#pages a"))
    follow(browser.find_elements("css selector", "#entries td a")[-2])
    following = browser.find_elements("css selector", "#entries td a")[-1].get_attribute("title")
    assert one(".entries").get_property("scrollTop") > 0
    ActionChains(browser).send_keys(Keys.ARROW_RIGHT).perform()
    WebDriverWait(browser, 30).until(lambda page: page.find_elements("css selector", "tr:last-child[aria-current]"))
    assert one("#entry h2").text.startswith(f"{following}/") and one("#entry .peaks path")
    assert browser.get_log("browser") == []
