"""Proteome Discoverer's databases, in both layouts, and its PSM exports."""

import io
import re
import sqlite3
from contextlib import closing
from zipfile import ZipFile

import pyarrow as pa
import pytest
from pyteomics.mass import fast_mass

from ingest import formats
from ingest.errors import UserError
from ingest.report import ODD_RECORD, Report
from ingest.results.discoverer_table import SCORES
from ingest.results.scores import kind_of

PROTON = 1.00727647
XML = """<MassSpectrum><ScanEvent><ActivationTypes>CID</ActivationTypes><MassAnalyzer>IonTrap</MassAnalyzer>
<IsolationMass>500</IsolationMass><IsolationWidth>2</IsolationWidth></ScanEvent>
<PrecursorInfo><IsotopeClusterPeakCentroids><Peak X="500" Y="9"/></IsotopeClusterPeakCentroids></PrecursorInfo>
<PeakCentroids><Peak X="200.5" Y="10"/><Peak X="300.5" Y="20"/></PeakCentroids></MassSpectrum>"""


def protonated(sequence, added=0.0):
    return fast_mass(sequence) + PROTON + added


def archive():
    with ZipFile(held := io.BytesIO(), "w") as zipped:
        zipped.writestr("spectrum.xml", XML)
    return held.getvalue()


def database(tmp_path, tables):
    with closing(sqlite3.connect(path := tmp_path / "search.msf")) as con, con:
        for name, (columns, *rows) in tables.items():
            con.execute(f"create table {name} ({columns})")
            con.executemany(f"insert into {name} values ({','.join('?' * len(columns.split(',')))})", rows)
    return path


def read(path, run=None):
    report, found = Report(), formats.detect(path)
    batches = (found if run is None else found.own_spectra(run)).read(path, report)
    return pa.Table.from_batches(list(batches)).to_pylist(), report


def picked(rows, *keys):
    return [tuple(dict(row[key]) if key == "scores" else row[key] for key in keys) for row in rows]


def older():
    """Scan 70 was tried at two charges, and the decoy has a target's PeptideID."""
    hits, scores = "PeptideID, SpectrumID, SearchEngineRank, Sequence", "PeptideID, ScoreID, ScoreValue"
    return {
        "FileInfos": ["FileID, FileName", (5, "D:\\a.raw")],
        "MassPeaks": ["MassPeakID, FileID, Mass", (1, 5, 500.0)],
        "SpectrumHeaders": [
            "SpectrumID, MassPeakID, FirstScan, RetentionTime, Charge, Mass, UniqueSpectrumID",
            (1, 1, 70, 1.5, 2, 1000 - PROTON, 1),
            (2, 1, 70, 1.5, 3, 1500 - 2 * PROTON, 1),
        ],
        "Spectra": ["UniqueSpectrumID, Spectrum", (1, archive())],
        "Peptides": [hits, (1, 1, 1, "AMGK")],
        "Peptides_decoy": [hits, (1, 1, 1, "GMAK")],
        "AminoAcidModifications": [
            "AminoAcidModificationID, DeltaMass, PositionType",
            (1, 15.994915, 0),
            (2, 42.010565, 3),
        ],
        "PeptidesAminoAcidModifications": ["PeptideID, AminoAcidModificationID, Position", (1, 1, 1)],
        "PeptidesTerminalModifications": ["PeptideID, TerminalModificationID", (1, 2)],
        "ProcessingNodeScores": ["ScoreID, ScoreName", (9, "XCorr")],
        "PeptideScores": [scores, (1, 9, 3.5)],
        "PeptideScores_decoy": [scores, (1, 9, 1.5)],
        "CustomDataFields": ["FieldID, DisplayName", (1, "PEP"), (2, "Other")],
        "CustomDataPeptides": ["FieldID, PeptideID, FieldValue", (1, 1, 0.001), (2, 1, "text")],
        "ProteinAnnotations": ["ProteinID, Description", (4, ">sp|P1|A a protein")],
        "PeptidesProteins": ["PeptideID, ProteinID", (1, 4)],
        "PeptidesProteins_decoy": ["PeptideID, ProteinID", (1, 4)],
    }


def newer():
    """Two workflows use the same IDs."""
    psms = (
        "WorkflowID, PeptideID, Sequence, Modifications, Charge, MassOverCharge, TheoreticalMass, RetentionTime, "
        "FirstScan, SpectrumFileId, SearchEngineRank, XCorr, PercolatorPEP"
    )
    return {
        "WorkflowInputFiles": ["FileID, FileName", (1, "a.raw"), (2, "b.raw")],
        "TargetPsms": [
            psms,
            (-1, 1, "MAMGK", "", 2, 500.0, protonated("AMGK", 58.00548), 1.5, 70, 1, 1, 3.5, 0.001),
            (-2, 1, "ASGK", "", 2, 600.0, protonated("ASGK", -0.984016), 2.0, 80, 2, 1, 2.5, None),
        ],
        "DecoyPsms": [
            psms,
            (-1, 1, "GMAK", "M2(Oxidation)", 2, 500.0, protonated("GMAK", 15.994915), 1.5, 70, 1, 1, 1.5, 0.9),
        ],
        "FoundModifications": [
            "ModificationID, DeltaMonoisotopicMass, PositionType",
            *((1, 15.994915, 0), (2, -89.02992, 3), (3, -0.984016, 2)),
        ],
        "FoundModificationsTargetPsms": [
            "TargetPsmsWorkflowID, TargetPsmsPeptideID, FoundModificationsModificationID, Position",
            *((-1, 1, 1, 3), (-1, 1, 2, 1), (-2, 1, 3, 4)),
        ],
        "TargetProteins": ["UniqueSequenceID, FastaTitleLines", (7, ">P1 one\r\n>P2 two")],
        "TargetProteinsTargetPsms": [
            "TargetProteinsUniqueSequenceID, TargetPsmsWorkflowID, TargetPsmsPeptideID",
            (7, -1, 1),
        ],
        "MSnSpectrumInfo": ["WorkflowID, SpectrumID, CompVoltageV", (-1, 3, -45.0), (-2, 3, -65.0)],
        "TargetPsmsMSnSpectrumInfo": [
            "TargetPsmsWorkflowID, TargetPsmsPeptideID, MSnSpectrumInfoSpectrumID",
            (-1, 1, 3),
            (-2, 1, 3),
        ],
        "DecoyPsmsMSnSpectrumInfo": ["DecoyPsmsWorkflowID, DecoyPsmsPeptideID, MSnSpectrumInfoSpectrumID", (-1, 1, 3)],
        "MassSpectrumItems": ["WorkflowID, ID, Spectrum", (-1, 3, archive()), (-2, 3, archive())],
    }


def test_every_score_has_a_direction():
    assert [name for name in SCORES.values() if not kind_of(name)] == []


def test_the_older_layout(tmp_path):
    rows, report = read(path := database(tmp_path, older()))
    assert picked(rows, "query", "scan", "rt_seconds", "peptidoform", "is_decoy", "proteins", "scores") == [
        (0, 70, 90, "[Acetyl]-AM[Oxidation]GK", False, ["sp|P1|A"], {"xcorr": 3.5, "pep": 0.001}),
        (0, 70, 90, "GMAK", True, ["DECOY_sp|P1|A"], {"xcorr": 1.5}),
    ]
    assert rows[0]["observed_mz"] == pytest.approx(500) and report.unread == ["Other"]
    spectra, _ = read(path, rows[0]["run"])
    assert picked(spectra, "scan", "fragmentation", "is_ion_trap", "isolation_low", "mz", "intensity") == [
        (70, "CID", True, 499, [200.5, 300.5], [10, 20])
    ]


def test_the_newer_layout(tmp_path):
    rows, report = read(path := database(tmp_path, newer()))
    assert picked(rows, "run", "scan", "faims_cv", "peptidoform", "is_decoy", "proteins", "scores") == [
        ("a.raw", 70, -45, "[Acetyl]-AM[Oxidation]GK", False, ["P1", "P2"], {"xcorr": 3.5, "percolator pep": 0.001}),
        ("a.raw", 70, -45, "GM[Oxidation]AK", True, [], {"xcorr": 1.5, "percolator pep": 0.9}),
        ("b.raw", 80, -65, "ASGK-[Amidated]", False, [], {"xcorr": 2.5}),
    ]
    assert not report.warnings and not report.left_out
    assert picked(read(path, "b.raw")[0], "scan", "precursor_mz", "rt_seconds", "faims_cv") == [(80, 600, 120, -65)]


def test_the_numbers_of_a_peak_list_are_not_taken_for_scans(tmp_path):
    path = database(tmp_path, older() | {"FileInfos": ["FileID, FileName", (5, "a.mgf")]})
    (hit, _), (spectrum,) = read(path)[0], read(path, "a.mgf")[0]
    assert hit["scan"] is None and spectrum["scan"] is None and hit["title"] == spectrum["title"]


def test_a_hit_with_a_dangling_modification_is_counted(tmp_path):
    tables = older()
    tables["Peptides"].append((2, 1, 2, "MAGK"))
    tables["PeptidesAminoAcidModifications"].append((2, 99, 0))
    rows, report = read(database(tmp_path, tables))
    assert len(rows) == 2 and report.left_out == {ODD_RECORD: 1}


def test_a_file_without_spectra_says_what_to_do(tmp_path):
    path = database(tmp_path, newer() | {"MassSpectrumItems": ["WorkflowID, ID, Spectrum"]})
    with pytest.raises(UserError, match="--identifications-only"):
        read(path, "a.raw")


def test_a_truncated_database_is_refused(tmp_path):
    path = database(tmp_path, older())
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(UserError, match="cannot be read"):
        read(path)


def export(tmp_path, *rows, name="PSMs.txt", last="Theo. MH+ [Da]\tRT [min]\tComp. Voltage [V]"):
    header = (
        f"Annotated Sequence\tModifications\tCharge\tFirst Scan\tSpectrum File\tProtein Accessions\tXCorr\t{last}\n"
    )
    body = (f"{peptide}\t{listed}\t2\t7\ta.raw\tP1; P2\t3.5\t{mass:.5f}\t1.5\t-45\n" for peptide, listed, mass in rows)
    (tmp_path / name).write_text(header + "".join(body))
    return tmp_path / name


@pytest.mark.parametrize(
    ("annotated", "listed", "mass", "peptidoform"),
    [
        (
            "[KR].aGnK.[-]",
            "N-Term(TMT6plex); N3(Deamidated)",
            protonated("AGNK", 230.146948),
            "[TMT6plex]-AGN[Deamidated]K",
        ),
        (
            "[-].mAmGK.[A]",
            "N-Term(Prot)(Met-loss+Acetyl); M3(Oxidation)",
            protonated("AMGK", 58.00548),
            "[Acetyl]-AM[Oxidation]GK",
        ),
        ("mAGK", "N-Term(Prot)(Met-loss)", protonated("AGK"), "AGK"),
        ("K.AGk.A", "K3(Label:13C(6)15N(2))", protonated("AGK", 8.014199), "AGK[Label:13C(6)15N(2)]"),
        ("AGr", "R3(Label)", protonated("AGR", 10.008269), "AGR[Label:13C(6)15N(4)]"),
    ],
)
def test_an_export_s_peptides(tmp_path, annotated, listed, mass, peptidoform):
    rows, report = read(export(tmp_path, (annotated, listed, mass)))
    assert picked(rows, "peptidoform", "run", "scan", "rt_seconds", "faims_cv", "proteins", "scores") == [
        (peptidoform, "a.raw", 7, 90, -45, ["P1", "P2"], {"xcorr": 3.5})
    ]
    assert not report.warnings


def test_r_friendly_headers(tmp_path):
    path = export(tmp_path, ("AGK", "", protonated("AGK")), last="Theo MHplus in Da\tRT in min\tComp Voltage in V")
    rows, report = read(path)
    assert picked(rows, "rt_seconds", "faims_cv") == [(90, -45)] and not report.unread


def test_an_export_of_decoys(tmp_path):
    rows, _ = read(export(tmp_path, ("AGK", "", protonated("AGK")), name="study_DecoyPSMs.txt"))
    assert picked(rows, "is_decoy", "proteins") == [(True, ["DECOY_P1", "DECOY_P2"])]


def test_a_marked_residue_without_its_modification_is_counted(tmp_path):
    rows, report = read(export(tmp_path, ("AGK", "", protonated("AGK")), ("AnK", "", protonated("ANK"))))
    assert len(rows) == 1 and report.left_out == {ODD_RECORD: 1}


def test_the_real_file_agrees_with_its_precursors_and_a_plain_reading(shared):
    path = shared / "formats/proteome_discoverer/QExHF04458.msf"
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as con:
        expected = [
            (*row, bool(end))
            for end in ("", "_decoy")
            for row in con.execute(
                f"select FirstScan, Sequence, ScoreValue from Peptides{end} join PeptideScores{end} using (PeptideID) "
                "join SpectrumHeaders using (SpectrumID)"
            )
        ]
    rows, report = read(path)
    found = [(row["scan"], row["sequence"], dict(row["scores"])["ions score"], row["is_decoy"]) for row in rows]
    assert sorted(found) == sorted(expected) and len(found) == 55 and not report.warnings
    for row in rows:
        names = re.findall(r"\[(\w+)\]", row["peptidoform"])
        mass = fast_mass(row["sequence"]) + sum(
            {"Oxidation": 15.994915, "Carbamidomethyl": 57.021464}[n] for n in names
        )
        assert mass / row["charge"] + PROTON == pytest.approx(row["observed_mz"], rel=6e-6)
    spectra, _ = read(path, rows[0]["run"])
    assert len(spectra) == 328 and spectra[0]["mz"][0] == pytest.approx(149.02344)
    assert picked(spectra[:1], "scan", "charges", "fragmentation", "collision_energy") == [(3159, [4], "HCD", 28)]
