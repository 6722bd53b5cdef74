"""Mascot's .dat: hits, and the peak lists in the same file."""

import re

import pyarrow as pa
import pytest
from pyteomics.mass import fast_mass

from ingest import formats
from ingest.errors import UserError
from ingest.report import ODD_RECORD, Report
from ingest.results.mascot import UNCONTROLLED
from ingest.results.scores import kind_of

MASSES = """delta1=15.994915,Oxidation (M)
delta2=42.010565,Acetyl (N-term)
delta3=71.037114,Propionamide (C)
delta4=14.015650,Propionamide (C)
delta10=8.014199,Label:13C(6)15N(2) (K)
FixedMod1=57.021464,Carbamidomethyl (C)
FixedModResidues1=C"""
QUERY = "title=a%20b%2e7%2e7%2e2\nrtinseconds=61.5\nindex=3\nIons1=300.5:20,200.25:10:1"


def hit(sequence, marks=None, added=0.0, score=30, key="q1_p1", weighs_as=None):
    mass, marks = fast_mass(weighs_as or sequence) + added, marks or "0" * (len(sequence) + 2)
    return f'{key}=0,{mass:.6f},0.001,5,{sequence},9,{marks},{score},0002,0,0;"P1":0:2:9:1,"P2 (1-9)":0:2:9:1\n'


def dat(tmp_path, peptides, **more):
    sections = {
        "parameters": "LICENSE=secret\nMASS=Monoisotopic\nFILE=C:\\data\\run.mgf",
        "masses": MASSES,
        "header": "version=2.6.2",
        "summary": "qmass1=999\nqexp1=500.5,2+\nqmatch1=200",
        "peptides": peptides,
        "query1": QUERY,
    } | more
    parts = (f'--gc0\nContent-Type: application/x-Mascot; name="{name}"\n\n{text}\n' for name, text in sections.items())
    path = tmp_path / "F001.dat"
    path.write_text(f"MIME-Version: 1.0\nContent-Type: multipart/mixed; boundary=gc0\n\n{''.join(parts)}--gc0--\n")
    return path


def read(path, run=None):
    report, found = Report(), formats.detect(path)
    batches = (found if run is None else found.own_spectra(run)).read(path, report)
    return pa.Table.from_batches(list(batches)).to_pylist(), report


@pytest.mark.parametrize(
    ("text", "peptidoform"),
    [
        (hit("AMCK", "201000", 115.026944), "[Acetyl]-AM[Oxidation]C[Carbamidomethyl]K"),
        (hit("AMCK", "0000A0", 65.035663), "AMC[Carbamidomethyl]K[Label:13C(6)15N(2)]"),
        (hit("AMCK", "000300", 71.037114), "AMC[Propionamide]K"),
        (hit("AMCK", "000400", 71.037114), "AMC[Propionamide]K"),
        (hit("AXGK", weighs_as="ANGK") + "q1_p1_subst=2,X,N", "ANGK"),
        (hit("ASGK", "00X000", 79.966331) + "q1_p1_et_mods=79.966331,97.9,Phospho (ST)", "AS[Phospho]GK"),
        (hit("ASGK", added=79.966331) + "q1_p1_local_mods=001000", "AS[Phospho]GK"),
        (hit("AMGK", added=15.994915) + "q1_p1_summed_mods=001000", "AM[Oxidation]GK"),
    ],
)
def test_modifications(tmp_path, text, peptidoform):
    rows, report = read(dat(tmp_path, text, query1=QUERY + "\nIT_MODS=Phospho%20%28ST%29"))
    assert [row["peptidoform"] for row in rows] == [peptidoform]
    assert not report.left_out and not report.warnings


def test_an_old_file_shows_fixed_modifications_in_its_residue_masses(tmp_path):
    rows, _ = read(dat(tmp_path, hit("AMCK", added=99.032029), masses="A=71.03711\nC=160.03065\nN_term=43.018390"))
    assert rows[0]["peptidoform"] == "[Acetyl]-AMC[Carbamidomethyl]K"


def test_a_fixed_modification_of_the_protein_terminus_is_not_on_every_peptide(tmp_path):
    masses = "FixedMod1=42.010565,Acetyl (Protein N-term)\nFixedModResidues1=N_term"
    rows, _ = read(dat(tmp_path, hit("AMGK", added=42.010565) + hit("GMAK", key="q1_p2"), masses=masses))
    assert [row["peptidoform"] for row in rows] == ["[Acetyl]-AMGK", "GMAK"]


def test_targets_and_decoys_share_a_query(tmp_path):
    targets, summary = hit("AMGK") + hit("MAGK", score=10, key="q1_p2"), "qexp1=500.5,2+\nqmatch1=3"
    rows, report = read(dat(tmp_path, targets, decoy_peptides=hit("GMAK", score=20), decoy_summary=summary))
    assert [(row["sequence"], row["query"], row["rank"], row["is_decoy"], row["proteins"]) for row in rows] == [
        ("AMGK", 0, 1, False, ["P1", "P2"]),
        ("MAGK", 0, 2, False, ["P1", "P2"]),
        ("GMAK", 0, 1, True, ["DECOY_P1", "DECOY_P2"]),
    ]
    # 0.05 x 200 candidates x 10^-3, and so on; fewer than 20 candidates count as 20.
    assert [dict(row["scores"])["expectation value"] for row in rows] == pytest.approx([0.01, 1, 0.01])
    assert all(kind_of(name) for name, _ in rows[0]["scores"])
    keys = ("run", "title", "scan", "index", "observed_mz", "charge", "rt_seconds")
    assert [rows[0][key] for key in keys] == ["C:\\data\\run.mgf", "a b.7.7.2", 7, 3, 500.5, 2, 61.5]
    assert "LICENSE" not in report.parameters


def test_error_tolerant_hits_do_not_compete_where_only_the_first_pass_has_decoys(tmp_path):
    rows, report = read(dat(tmp_path, hit("AMGK"), et_peptides=hit("MAGK"), decoy_peptides=hit("GMAK")))
    assert [row["sequence"] for row in rows] == ["AMGK", "GMAK"] and report.left_out == {UNCONTROLLED: 1}
    rows, report = read(dat(tmp_path, hit("AMGK"), et_peptides=hit("MAGK")))
    assert len(rows) == 2 and "error-tolerant" in report.warnings[0]


def test_a_metabolic_label_is_not_taken_for_the_light_peptide(tmp_path):
    method = (
        '<component name="light"/><component name="heavy"><isotope><old>N</old><new>15N</new></isotope></component>'
    )
    text = hit("AMGK") + "q1_p1_comp=light\n" + hit("MAGK", added=4.985, key="q1_p2") + "q1_p2_comp=heavy"
    rows, report = read(dat(tmp_path, text, quantitation=method))
    assert [row["sequence"] for row in rows] == ["AMGK"] and "15N" in next(iter(report.left_out))


def test_an_odd_hit_is_counted(tmp_path):
    rows, report = read(dat(tmp_path, hit("AMGK") + hit("MAGK", "0100", key="q1_p2") + hit("GAMK", key="q1_p3")))
    assert [row["rank"] for row in rows] == [1, 3] and report.left_out == {ODD_RECORD: 1}


def test_a_truncated_file_is_refused(tmp_path):
    path = dat(tmp_path, hit("AMGK"))
    path.write_text(path.read_text()[:-15])
    with pytest.raises(UserError, match="truncated"):
        read(path)


def test_spectra_come_in_the_order_of_the_peak_list(tmp_path):
    summary, first = "qexp1=500.5,2+\nqexp2=700.5,3+", "title=x\nindex=0\nIons1=y-100:1\nIons2=b-150:2"
    rows, _ = read(dat(tmp_path, hit("AMGK"), summary=summary, query2=first), "")
    keys = ("index", "native_id", "scan", "precursor_mz", "charges", "mz", "intensity")
    assert [[row[key] for key in keys] for row in rows] == [
        [0, "index=0", None, 700.5, [3], [100, 150], [1, 2]],
        [3, "scan=7", 7, 500.5, [2], [200.25, 300.5], [10, 20]],
    ]


def test_a_file_without_peaks_says_what_to_do(tmp_path):
    with pytest.raises(UserError, match="--identifications-only"):
        read(dat(tmp_path, hit("AMGK"), query1="title=x"), "")


def test_the_real_file_agrees_with_a_plain_reading(shared):
    path = shared / "formats/mascot/BSA1_mascot_2_6_2.dat"
    text = path.read_text()
    queries = {n: dict(re.findall(r"(?m)^(\w+)=(.*)", body)) for n, body in re.findall(r'"query(\d+)"([^"]*)', text)}
    expected = []
    for number, rank, rest in re.findall(r"(?m)^q(\d+)_p(\d+)=(\d.*)", text):
        _, _, _, _, sequence, _, marks, score, *_ = rest.split(",")
        residues = (each + "[Oxidation]" * (mark == "1") for each, mark in zip(sequence, marks[1:-1], strict=True))
        form = "[Acetyl]-" * (marks[0] == "2") + re.sub("C", "C[Carbamidomethyl]", "".join(residues))
        expected.append((int(queries[number]["scans"]), int(rank), form, float(score)))
    rows, report = read(path)
    found = [(row["scan"], row["rank"], row["peptidoform"], dict(row["scores"])["ions score"]) for row in rows]
    assert sorted(found) == sorted(expected) and len(found) == 78 and not report.warnings
    spectra, _ = read(path, rows[0]["run"])
    assert {row["scan"]: len(row["mz"]) for row in spectra} == {
        int(query["scans"]): int(query["num_vals"]) for query in queries.values()
    }
