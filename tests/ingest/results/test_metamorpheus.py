"""MetaMorpheus's .psmtsv: its names of modifications, its ties, and its PEPs."""

import csv
import re

import pytest
from pyteomics import mass

from ingest import formats
from ingest.errors import UserError
from ingest.report import ODD_RECORD, Report
from ingest.results.metamorpheus import CROSS_LINK, NO_MASS
from ingest.results.scores import kind_of
from tests.handmade import rows


def weight(sequence, added=0.0):
    return f"{mass.fast_mass(sequence) + added:.5f}"


def row(spelled="PEPTIDEK", stated=None, **others):
    usual = {"File Name": "run", "Scan Number": 7, "Scan Retention Time": 1.5, "Precursor Charge": "2.00000"}
    usual |= {"Precursor MZ": 464.73, "Score": 12.25, "Full Sequence": spelled, "Accession": "P1"}
    usual |= {"Monoisotopic Mass": stated or weight(spelled), "Decoy/Contaminant/Target": "T"}
    return usual | {"PEP": 0.01, "PEP_QValue": 0.001} | others


def saved(folder, *records, name="AllPSMs.psmtsv"):
    lines = [records[0], *(record.values() for record in records)]
    (folder / name).write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
    return folder / name


def read(path):
    report = Report()
    return [hit for batch in formats.detect(path).read(path, report) for hit in batch.to_pylist()], report


def test_a_row(tmp_path):
    (hit,), report = read(saved(tmp_path, row()))
    assert (hit["run"], hit["scan"], hit["rt_seconds"], hit["charge"], hit["observed_mz"]) == ("run", 7, 90, 2, 464.73)
    assert {name: kind_of(name) for name, _ in hit["scores"]} == {"metamorpheus score": "higher", "pep": "pep"}
    assert (report.warnings, report.decisions, report.engine) == ([], [], "MetaMorpheus")


@pytest.mark.parametrize(
    ("spelled", "sequence", "added", "expected"),
    [
        ("[UniProt:N-acetylalanine on A]AMK", "AMK", 42.010565, "[Acetyl]-AMK"),
        ("AM[Common Variable:Oxidation of M]K", "AMK", 15.994915, "AM[Oxidation]K"),
        ("[Common Biological:Glu to PyroGlu on Q]QMK", "QMK", -17.026549, "Q[Gln->pyro-Glu]MK"),
        ("AMK-[Less Common:Amidation on X]", "AMK", -0.984016, "AMK-[Amidated]"),
        ("AK[Mod:Acetylation on K][Mod:Amidation on X]", "AK", 41.026549, "AK[Acetyl]-[Amidated]"),
        ("AD[Metal:Fe[III] on D]K", "ADK", 52.911464, "AD[Cation:Fe[III]]K"),
        ("AY[Common Biological:Nitrosylation on Y]K", "AYK", 44.985078, "AY[Nitro]K"),
        ("AW[1 nucleotide substitution:W->G on W]K", "AGK", 0, "AGK"),
        ("AK[Mine:This or that|other on K]R", "AKR", 1234.5678, "AK[+1234.5678]R"),
        ("AMK(+8.014)", "AMK", 8.014199, "AMK[Label:13C(6)15N(2)]"),
        ("AN[N-Glycosylation:H5N2 on N]K", "ANK", 1216.422863, "AN[Hex(5)HexNAc(2)]K"),
        ("AN[N-Glycosylation:H6N3A1 on N]K", "ANK", 1872.650474, "AN[+1872.6505]K"),
    ],
)
def test_modifications(tmp_path, spelled, sequence, added, expected):
    (hit,), _ = read(saved(tmp_path, row(spelled, weight(sequence, added))))
    assert hit["peptidoform"] == expected


def test_unknown_names_get_their_masses_from_the_whole_file(tmp_path):
    both = row("AK[My:a on K]K[My:a on K]S[My:b on S]R", weight("AKKSR", 2 * 700.123 + 900.456))
    never_apart = row("AK[My:c on K]S[My:d on S]R", weight("AKSR", 500))
    hits, report = read(saved(tmp_path, both, never_apart, row("GK[My:a on K]R", weight("GKR", 700.123))))
    assert [hit["peptidoform"] for hit in hits] == ["AK[+700.1230]K[+700.1230]S[+900.4560]R", "GK[+700.1230]R"]
    assert report.left_out == {f"a hit with {NO_MASS}": 1}


def test_a_rounded_mass_explains_no_name(tmp_path):
    hits, report = read(saved(tmp_path, row(), row("GK[My:a on K]R", "401.2")))
    assert (len(hits), report.left_out) == (1, {f"a hit with {NO_MASS}": 1})


@pytest.mark.parametrize("between", ["|", " or "])
@pytest.mark.parametrize(
    ("peptides", "proteins", "letters", "expected"),
    [
        ("AGK GAK", "P1 DECOY_P2", "T D", [("AGK", ["P1"], False), ("GAK", ["DECOY_P2"], True)]),
        ("AGK GAK AGK", "P1 P2 P3", "C", [("AGK", ["P1", "P3"], False), ("GAK", ["P2"], False)]),
        ("AGK", "sp|P1|A_HUMAN DECOY_P2", "T D", [("AGK", ["sp|P1|A_HUMAN", "DECOY_P2"], False)]),
        ("AGK GAK", "P1 P2 P3", "T D T", [("AGK", [], True), ("GAK", [], True)]),
    ],
)
def test_ties(tmp_path, between, peptides, proteins, letters, expected):
    peptides, proteins, letters = (text.replace(" ", between) for text in (peptides, proteins, letters))
    tie = row(peptides, weight("AGK"), Accession=proteins, **{"Decoy/Contaminant/Target": letters})
    hits, _ = read(saved(tmp_path, tie))
    assert [(hit["peptidoform"], hit["proteins"], hit["is_decoy"]) for hit in hits] == expected
    assert {(hit["query"], hit["rank"]) for hit in hits} == {(0, 1)}


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ([(0, 0), (0, 0)], [None, None]),
        ([("NaN", "NaN"), (0, 2)], [None, None]),
        ([(0, 0.001), (0.5, 0.1), (0, 2)], [0, 0.5, None]),
    ],
)
def test_a_pep_that_was_not_computed_is_no_certainty(tmp_path, stated, expected):
    records = [row(PEP=pep, PEP_QValue=q, **{"Scan Number": n}) for n, (pep, q) in enumerate(stated, 1)]
    assert [dict(hit["scores"]).get("pep") for hit in read(saved(tmp_path, *records))[0]] == expected


def test_a_timstof_spectrum_has_a_mobility_and_no_scan(tmp_path):
    (hit,), _ = read(saved(tmp_path, row(**{"1/K0": 1.1})))
    assert (hit["scan"], hit["ion_mobility"], hit["ion_mobility_unit"]) == (None, 1.1, "1/K0")


def test_what_cannot_be_stored_is_counted(tmp_path):
    odd = row("Output too long for Excel", "1"), row(**{"Decoy/Contaminant/Target": "?"})
    hits, report = read(saved(tmp_path, row(), row("AKR(2)", weight("AKR")), *odd))
    assert (len(hits), report.left_out) == (1, {ODD_RECORD: 2, f"a hit with {CROSS_LINK}": 1})


def test_oligonucleotides_are_refused(tmp_path):
    with pytest.raises(UserError, match="oligonucleotides"):
        read(saved(tmp_path, row("GACG"), name="AllOSMs.osmtsv"))


def test_chimeric_peptides_do_not_compete(base, tmp_path):
    second = row("PEPTLDQR", Score=9, **{"Precursor MZ": 478.25})
    decoy = row("EDITPEPK", PEP=0.9, Accession="DECOY_P1", **{"Scan Number": 8, "Decoy/Contaminant/Target": "D"})
    base.ingest(saved(tmp_path, row(), decoy, second), dataset="one", identifications_only=True)
    found = rows(base, "select scan, component, peptidoform from psm_provenance order by all")
    assert found == [(7, 1, "PEPTIDEK"), (7, 2, "PEPTLDQR"), (8, 1, "EDITPEPK")]


def test_real_file(shared):
    path = shared / "formats/metamorpheus/BottomUpExample.psmtsv"
    names = {"Tele-methylhistidine": "[Methyl]", "Carbamidomethyl": "[Carbamidomethyl]", "Oxidation": "[Oxidation]"}
    hits, report = read(path)
    assert (report.warnings, report.left_out) == ([], {})
    for hit, own in zip(hits, csv.DictReader(path.read_text().splitlines(), delimiter="\t"), strict=True):
        assert (hit["sequence"], hit["scan"]) == (own["Base Sequence"], int(own["Scan Number"]))
        assert hit["peptidoform"] == re.sub(r"\[.*?:(.*?) on .\]", lambda found: names[found[1]], own["Full Sequence"])
        assert (hit["proteins"], dict(hit["scores"])["pep"]) == (own["Protein Accession"].split("|"), float(own["PEP"]))
