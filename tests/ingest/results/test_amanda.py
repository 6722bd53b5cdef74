"""MS Amanda's csv."""

import csv

import pytest

from ingest import formats
from ingest.report import ODD_RECORD, Report
from ingest.results.scores import kind_of

THIRD_VERSION = {"number of missed cleavages": 0, "delta M": 0.001, "avg MS2 error[ppm]": 2, "binom score": 9, "Id": 1}


def row(sequence="PEPTIDEK", modifications="", **others):
    usual = {"Scan Number": 7, "Title": "first", "Sequence": sequence, "Modifications": modifications}
    usual |= {"Protein Accessions": "P1;P2", "Amanda Score": 80.5, "Weighted Probability": 1e-8, "Rank": 1}
    return usual | {"m/z": 464.73, "Charge": 2, "RT": 90, "Filename": "run.mgf"} | others


def saved(folder, *records, version="2.0.0.17442"):
    lines = [records[0], *(record.values() for record in records)]
    heading = f"#version: {version}\n" if version else ""
    (folder / "run.csv").write_text(heading + "".join("\t".join(map(str, line)) + "\n" for line in lines))
    return folder / "run.csv"


def read(path):
    report = Report()
    return [hit for batch in formats.detect(path).read(path, report) for hit in batch.to_pylist()], report


@pytest.mark.parametrize(("version", "more"), [(None, {}), ("2.0.0.17442", {}), ("3.0.22.071", THIRD_VERSION)])
def test_versions(tmp_path, version, more):
    (hit,), report = read(saved(tmp_path, row(RT=1800, **more), version=version))
    assert (hit["run"], hit["scan"], hit["title"], hit["rt_seconds"]) == ("run.mgf", 7, "first", 1800)
    assert [(kind_of(name), value) for name, value in hit["scores"]] == [("higher", 80.5)]
    assert (report.engine_version, report.warnings) == (version, [])


@pytest.mark.parametrize(
    ("sequence", "listing", "expected"),
    [
        ("mAcK", "M1(Oxidation|15.994915|variable);C3(cam c|57.021464|fixed)", "M[Oxidation]AC[Carbamidomethyl]K"),
        ("aGK", "N-Term(acetylation of protein n-term|42.010565|variable)", "[Acetyl]-AGK"),
        ("AGK", "C-Term(Amidated|-0,984016|variable)", "AGK-[Amidated]"),
        ("AGk", "K3(Label:13C(6)15N(2)|8.014199|fixed)", "AGK[Label:13C(6)15N(2)]"),
        ("AkR", "K2(mine; new|1234.5678|variable)", "AK[+1234.5678]R"),
    ],
)
def test_modifications(tmp_path, sequence, listing, expected):
    assert read(saved(tmp_path, row(sequence, listing)))[0][0]["peptidoform"] == expected


@pytest.mark.parametrize("listing", ["", "M1(Oxidation|15.994915|variable)", "M2(Oxidation)"])
def test_a_list_that_does_not_fit_is_counted(tmp_path, listing):
    hits, report = read(saved(tmp_path, row(), row("AmK", listing)))
    assert (len(hits), report.left_out) == (1, {ODD_RECORD: 1})


@pytest.mark.parametrize(("proteins", "expected"), [("REV_P1;REV_P2", True), ("REV_P1;P2", None), ("", None)])
def test_decoys(tmp_path, proteins, expected):
    assert read(saved(tmp_path, row(**{"Protein Accessions": proteins})))[0][0]["is_decoy"] is expected


@pytest.mark.parametrize(
    ("file", "time", "expected"),
    [("a.mgf", 90, 90), ("a.mzML", "PT90.5S", 90.5), ("a.mzML", 1800, 1800), ("a.mzML", 90, None)],
)
def test_a_time_is_read_only_where_its_unit_is_sure(tmp_path, file, time, expected):
    (hit,), report = read(saved(tmp_path, row(RT=time, Filename=file)))
    assert (hit["rt_seconds"], len(report.warnings)) == (expected, expected is None)


@pytest.mark.parametrize(("title", "number", "scan"), [("index=7", 7, None), ("first", 0, None), ("scan=9", 0, 9)])
def test_only_a_true_scan_is_one(tmp_path, title, number, scan):
    assert read(saved(tmp_path, row(Title=title, **{"Scan Number": number})))[0][0]["scan"] == scan


def test_ranks_share_a_query_and_another_precursor_has_its_own(tmp_path):
    hits, _ = read(saved(tmp_path, row(), row("PEPTLDEK", Rank=2), row("PEPTIDER", **{"m/z": 478.74})))
    assert [(hit["query"], hit["rank"]) for hit in hits] == [(0, 1), (0, 2), (1, 1)]


def test_real_file(shared):
    path = shared / "formats/msamanda/BSA1_msamanda_2_0_0_17442.csv"
    hits, report = read(path)
    assert (report.warnings, report.left_out) == ([], {})
    for hit, own in zip(hits, csv.DictReader(path.read_text().splitlines()[1:], delimiter="\t"), strict=True):
        assert hit["peptidoform"] == own["Sequence"].replace("c", "C[Carbamidomethyl]")
        assert [hit[name] for name in ("scan", "rt_seconds", "observed_mz", "charge", "rank")] == [
            float(own[name]) for name in ("Scan Number", "RT", "m/z", "Charge", "Rank")
        ]
