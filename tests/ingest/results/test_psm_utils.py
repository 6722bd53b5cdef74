"""The TSV of psm_utils, whose numbers mean what its `source` says."""

import ast
import csv

import pytest

from ingest import formats
from ingest.report import Report
from ingest.results.psm_utils import UNDIRECTED_SCORE
from ingest.results.scores import kind_of


def row(peptidoform="PEPTIDEK/2", source="sage", **others):
    usual = {"peptidoform": peptidoform, "spectrum_id": "scan=7", "run": "run", "is_decoy": False, "score": 3.5}
    return usual | {"precursor_mz": 464.7347, "retention_time": 1.5, "protein_list": ["P1"], "source": source} | others


def saved(folder, *records):
    with (folder / "psms.tsv").open("w", newline="") as file:
        csv.writer(file, delimiter="\t").writerows([records[0], *(record.values() for record in records)])
    return folder / "psms.tsv"


def read(path):
    report = Report()
    return [hit for batch in formats.detect(path).read(path, report) for hit in batch.to_pylist()], report


def test_a_row(tmp_path):
    record = row("[UNIMOD:1]-AM[+15.9949]K/3", is_decoy=True, protein_list=["P1 5'-end, x", "P2"], ion_mobility=0.9)
    (hit,), report = read(saved(tmp_path, record | {"meta:FAIMS_CV": -45}))
    assert (hit["peptidoform"], hit["charge"], hit["proteins"]) == ("[Acetyl]-AM[Oxidation]K", 3, ["P1", "P2"])
    assert (hit["is_decoy"], hit["ion_mobility_unit"], hit["faims_cv"]) == (True, "1/K0", -45)
    assert (report.engine, report.warnings, len(report.decisions)) == ("Sage", [], 2)


@pytest.mark.parametrize(
    ("source", "seconds", "kind", "observed"),
    [
        ("sage", 90, "higher", 464.7347),
        ("msms", 90, "higher", None),
        ("FragPipe", 1.5, "higher", 464.7347),
        ("idXML", 1.5, None, 464.7347),
        ("X!Tandem", None, "higher", None),
        ("percolator", None, None, None),
        ("", None, None, 464.7347),
    ],
)
def test_the_source_decides_or_there_is_a_warning(tmp_path, source, seconds, kind, observed):
    (hit,), report = read(saved(tmp_path, row(source=source)))
    assert (hit["rt_seconds"], kind_of(hit["scores"][0][0]), hit["observed_mz"]) == (seconds, kind, observed)
    assert len(report.warnings) == (seconds is None) + (kind is None)


def test_provenance_stands_in_for_the_source(tmp_path):
    assert read(saved(tmp_path, row(source="", **{"provenance:msms_filename": "msms.txt"})))[0][0]["rt_seconds"] == 90


@pytest.mark.parametrize(("earlier", "name"), [(1e-5, "score"), (3.5, UNDIRECTED_SCORE)])
def test_only_a_changed_score_is_a_rescored_one(tmp_path, earlier, name):
    (hit,), _ = read(saved(tmp_path, row(source="idXML", **{"provenance:before_rescoring_score": earlier})))
    assert hit["scores"] == [(name, 3.5)]


@pytest.mark.parametrize(
    ("source", "name", "expected"),
    [("msms", "7", (7, None, None)), ("diann", "7", (None, None, None)), ("sage", "index=7", (None, "index=7", 7))],
)
def test_only_a_true_scan_is_one(tmp_path, source, name, expected):
    (hit,), _ = read(saved(tmp_path, row(source=source, spectrum_id=name)))
    assert (hit["scan"], hit["native_id"], hit["index"]) == expected


def test_what_cannot_be_stored_is_counted(tmp_path):
    spellings = "AGK/2[+2H+]", "AGK", "AGK/2[+2Na+]", "AK[+138.068#XL1]R//GK[#XL1]R/3", "[Phospho]?ASTK/2", "AGK+GAK/2"
    hits, report = read(saved(tmp_path, *(row(each, precursor_mz="") for each in spellings)))
    assert [(hit["peptidoform"], hit["charge"]) for hit in hits] == [("AGK", 2), ("AGK", 0)]  # 0 awaits the spectra.
    assert list(report.left_out.values()) == [1] * 4


def test_real_file(shared):
    path = shared / "formats/psm_utils/msms-psms.tsv"
    hits, report = read(path)
    assert (report.warnings, report.left_out, report.states_masses) == ([], {}, True)
    for hit, own in zip(hits, csv.DictReader(path.read_text().splitlines(), delimiter="\t"), strict=True):
        assert f"{hit['peptidoform']}/{hit['charge']}" == own["peptidoform"].replace("Acetylation", "Acetyl")
        assert (hit["scan"], hit["rt_seconds"]) == (int(own["spectrum_id"]), 60 * float(own["retention_time"]))
        assert hit["proteins"] == list(filter(None, ast.literal_eval(own["protein_list"])))
        assert (str(hit["is_decoy"]), hit["component"] == 2) == (own["is_decoy"], "SECPEP" in own["meta:Type"])
