"""Stated site probabilities, in each program's notation. The expected values are worked out by hand."""

import pytest

from ingest.report import Report
from ingest.results import discoverer_table, fragpipe, maxquant, mzidentml, mztab, pepxml
from tests.handmade import scan, write_run


def stated(reader, path, text):
    path.write_text(text)
    ((_, hits),) = reader.read(path, Report())
    return hits.site_probability[0]


def table(**cells):
    return "\t".join(cells).replace("_", " ") + "\n" + "\t".join(cells.values()) + "\n"


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        ("AS[Phospho]T[Phospho]YMMK", 0.7),
        ("AS[Phospho]TY[Phospho]MMK", 0.2),  # PTMProphet prefers another site.
        ("AS[Phospho]T[Phospho]YM[Oxidation]MK", 0.35),
        ("ASTYMMK", None),
    ],
)
def test_ptmprophet(tmp_path, form, expected):
    path = write_run(tmp_path, "run", [scan(form)])
    results = (
        '<analysis_result analysis="ptmprophet">'
        '<ptmprophet_result ptm="PTMProphet_STY79.9663" ptm_peptide="AS(0.900)T(0.800)Y(0.300)MMK"/>'
        '<ptmprophet_result ptm="M:15.9949" ptm_peptide="ASTYM(0.5)M(0.5)K"/></analysis_result></search_hit>'
    )
    assert stated(pepxml, path, path.read_text().replace("</search_hit>", results)) == pytest.approx(expected)


def test_maxquant(tmp_path):
    cells = {"m/z": "400.1", "Phospho (STY) Probabilities": "AS(0.98)T(0.02)K", "Oxidation (M) Probabilities": ""}
    text = table(Raw_file="a", Scan_number="1", Modified_sequence="_AS(ph)TK_", Charge="2", **cells)
    assert stated(maxquant, tmp_path / "msms.txt", text) == pytest.approx(0.98)


def test_fragpipe(tmp_path):
    cells = {"STY:79.9663": "AS(0.9255)T(0.0745)K", "STY:79.9663 Best Localization": "0.9255"}
    text = table(Spectrum="a.1.1.2", Peptide="ASTK", Charge="2", Assigned_Modifications="3T(79.9663)", **cells)
    assert stated(fragpipe, tmp_path / "psm.tsv", text) == pytest.approx(0.0745)


@pytest.mark.parametrize(
    ("column", "sites", "expected"),
    [
        ("ptmRS: Best Site Probabilities", "S2(Phospho): 99.5", 0.995),
        ("ptmRS: Best Site Probabilities", "T3(Phospho): 99.5", 0),
        ("ptmRS: Best Site Probabilities", "Too many isoforms", None),
        ("phosphoRS Site Probabilities", "S(2): 93.3; T(3): 6.7", 0.933),
    ],
)
def test_discoverer(tmp_path, column, sites, expected):
    text = table(Sequence="AsTK", Modifications="S2(Phospho)", Charge="2", First_Scan="1", **{column: sites})
    assert stated(discoverer_table, tmp_path / "psms.txt", text) == pytest.approx(expected)


def test_mztab_takes_the_likeliest_of_the_sites_offered(tmp_path):
    term = "[MS, MS:1001876, modification probability, {}]".format
    listing = f"2{term(0.2)}|3{term(0.8)}-UNIMOD:21,4-UNIMOD:35"
    text = f"PSH\tsequence\tmodifications\tcharge\tspectra_ref\nPSM\tASTMK\t{listing}\t2\tms_run[1]:scan=1\n"
    assert stated(mztab, tmp_path / "a.mztab", text) == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        ('accession="MS:1001969" name="phosphoRS score" value="1:97.5:2:true"', 0.975),
        ('accession="MS:1003147" name="PTMProphet probability" value="1:0.5:2|3:false"', 0.5),
        ('accession="MS:1001971" name="phosphoRS site probability" value="S(2): 10.0; T(3): 90.0"', 0.1),
    ],
)
def test_mzidentml(tmp_path, term, expected):
    text = (
        '<MzIdentML><Peptide id="p"><PeptideSequence>ASTK</PeptideSequence>'
        '<Modification location="2" monoisotopicMassDelta="79.966331"/></Peptide><SpectraData id="s" location="a"/>'
        '<SpectrumIdentificationResult spectrumID="scan=1" spectraData_ref="s">'
        f'<SpectrumIdentificationItem chargeState="2" rank="1" peptide_ref="p"><cvParam {term}/>'
        "</SpectrumIdentificationItem></SpectrumIdentificationResult></MzIdentML>"
    )
    assert stated(mzidentml, tmp_path / "a.mzid", text) == pytest.approx(expected)
