"""A search's hits for other programs, and the rule on formulas in every table."""

import csv

import duckdb
import openpyxl
import pytest
from pyteomics import mztab

from kb import KnowledgeBase
from kb.formulas import inert, inert_sql
from tests.handmade import junk_decoy, peptides, rows, scan, write_fasta, write_run

FORMULAS = ["=1+2", "+1+2", "-2+3", "@SUM(A1)", "\t=1", " =1", "-.A.-+cmd|x", "+1.0AB(1)", "-A1"]
SPARED = ["-1.5", "+15.995", "-1e-3", "-", "+42.011PEPM+15.995K", "-.[Acetyl]-PEK[Label:13C(6)].-", "[+1.0]-AK", "a=1"]


@pytest.mark.parametrize("text", FORMULAS + SPARED)
def test_the_rule_marks_formulas_alone_in_python_and_in_sql(text):
    assert inert(text) == ("_" + text if text in FORMULAS else text)
    assert duckdb.execute(f"select {inert_sql('$1')}", [text]).fetchone() == (inert(text),)


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    """A library of the protein =7+8, and a run `=1 2` whose last two spectra share a scan."""
    folder, forms = tmp_path_factory.mktemp("hits"), [*peptides(5), "AEM[Oxidation]GHDEK"]
    base = KnowledgeBase(folder / "k.duckdb")
    fasta = write_fasta(folder / "p.fasta", {"=7+8": "".join(forms[:5]) + "AEMGHDEK"})
    base.ingest(write_run(folder, "a", [*map(scan, forms), junk_decoy()]), dataset="a", fasta=fasta)
    base.build()
    write_run(folder / "new", "=1 2", [scan(form, number=1000 + min(n, 4)) for n, form in enumerate(forms)]).unlink()
    return base, folder / "new/=1 2.mgf", forms


def test_no_table_holds_a_formula(searched, tmp_path, run_kb):
    base, run, _ = searched
    base.search(run, out=tmp_path / "h.csv")
    base.search(run, out=tmp_path / "h.xlsx")
    base.export(tmp_path / "a.csv")
    printed = run_kb("sql", base.path, 'select accession as "=0", -1 from proteins', "--format", "csv").stdout
    tables = [
        csv.reader(text.splitlines())
        for text in ((tmp_path / "h.csv").read_text(), (tmp_path / "a.csv").read_text(), printed)
    ]
    for table in (*tables, openpyxl.load_workbook(tmp_path / "h.xlsx").active.values):
        cells = {str(cell) for row in table for cell in row}
        assert "_=7+8" in cells and not any(cell.startswith("=") for cell in cells)


def test_a_pin_comes_back_in_before_and_after_percolator(searched, base, tmp_path):
    searcher, run, forms = searched
    searcher.search(run, out=tmp_path / "h.pin")
    written = [row for row in csv.DictReader((tmp_path / "h.pin").open(), delimiter="\t") if row["Label"] == "1"]
    assert [row["ScanNr"] for row in written] == ["1000", "1001", "1002", "1003", "1004", "1004"]
    lines = [f"{row['SpecId']}\t3\t0.001\t0.0001\t{row['Peptide']}\t{row['Proteins']}\n" for row in written]
    (tmp_path / "out.psms").write_text(
        "PSMId\tscore\tq-value\tposterior_error_prob\tpeptide\tproteinIds\n" + "".join(lines)
    )
    base.ingest([tmp_path / "h.pin", run], dataset="before", score="cosine:higher", vouch=True)
    base.ingest([tmp_path / "out.psms", run], dataset="after")
    query = "select peptidoform from psm_provenance where dataset = ? order by spectrum_id"
    assert rows(base, query, ["before"]) == rows(base, query, ["after"]) == [(form,) for form in forms]


def test_mztab_follows_its_specification(searched, tmp_path):
    base, run, forms = searched
    base.search(run, out=tmp_path / "h.mzTab")
    with (tmp_path / "h.mzTab").open() as file:
        read = mztab.MzTab(file)
    assert list(read.spectrum_match_table.spectra_ref) == [f"ms_run[1]:index={n}" for n in range(6)]
    assert read.spectrum_match_table.modifications.iloc[-1] == "3-UNIMOD:35"
    assert (read.metadata["variable_mod[1]"], read.metadata["ms_run[1]-format"]) == ("Oxidation", "Mascot MGF format")
    write_run(tmp_path, "shifted", [scan(forms[0].replace("K", "K[+79.9663]"))])
    base.search(tmp_path / "shifted.mgf", out=tmp_path / "o.mzTab", open_search=True)
    assert "\tnull-CHEMMOD:+79.966" in (tmp_path / "o.mzTab").read_text()
