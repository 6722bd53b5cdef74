import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mgf as oracle

from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import SPECTRA
from ingest.spectra import batches as spectra
from ingest.spectra import mgf, peaklists


def entry(fields="PEPMASS=500.25", peaks="100.5 10\n200.25 20"):
    return f"BEGIN IONS\n{fields}\n{peaks}\nEND IONS\n"


@pytest.fixture
def read(tmp_path):
    def read(text, report=None):
        path = tmp_path / "run.mgf"
        path.write_text(text, encoding="utf-8")
        return pa.Table.from_batches(mgf.read(path, report or Report()), SPECTRA).to_pylist()

    return read


@pytest.mark.long
def test_real_files_agree_with_pyteomics(shared):
    paths = sorted(shared.rglob("*.mgf"))
    assert paths
    for path in paths:
        rows = pa.Table.from_batches(mgf.read(path, Report())).to_pylist()
        with oracle.MGF(str(path), encoding="utf-8-sig", read_charges=False, convert_arrays=1) as reader:
            expected = [(i, each) for i, each in enumerate(reader) if each["intensity array"].any()]
        for row, (index, spectrum) in zip(rows, expected, strict=True):
            params, mz, intensity = spectrum["params"], spectrum["m/z array"], spectrum["intensity array"]
            assert (row["index"], row["title"]) == (index, params["title"])
            assert (row["precursor_mz"], row["charges"]) == (params["pepmass"][0], list(params["charge"]))
            assert row["rt_seconds"] == params.get("rtinseconds")
            order = np.argsort(mz.astype("f4"), kind="stable")
            order = order[intensity[order] > 0]
            assert row["mz"] == mz[order].astype("f4").tolist()
            assert row["intensity"] == intensity[order].astype("f4").tolist()


def test_a_whole_row(read):
    fields = "TITLE=a=b\nPEPMASS=500.25 1e5\nCHARGE=2+\nSCANS=7\nRTINSECONDS=61.5\nION_MOBILITY=500.25 0.9"
    fields += "\nFAIMS_CV=-45"
    assert read(entry(fields + "\nCOLLISION_ENERGY=27\nFRAGMENTATION=ethcd")) == [
        {
            "index": 0,
            "native_id": "scan=7",
            "title": "a=b",
            "scan": 7,
            "precursor_mz": 500.25,
            "charges": [2],
            "rt_seconds": 61.5,
            "ion_mobility": 0.9,
            "ion_mobility_unit": "1/K0",
            "faims_cv": -45,
            "isolation_low": None,
            "isolation_high": None,
            "collision_energy": 27,
            "fragmentation": "EThcD",
            "is_ion_trap": None,
            "mz": [100.5, 200.25],
            "intensity": [10, 20],
        }
    ]


@pytest.mark.parametrize(
    "peaks",
    [
        "100.5\t10\n200.25\t20",
        "100.5 10 \n200.25 20 ",
        "  100.5   10\n\t200.25 \t20",
        "100.5 10 1+\n200.25 20",
        '100.5 10 "b1/0.1, y2"\n200.25 20 "?"',
        "100,5 10,0\n200,25 20",
        "100,5;10\n200,25;20",
        "200.25 20\n100.5 10",
        "100.5 10\n150 0\n\n# note\n200.25 20",
        "1.005e2 1E+01\n+200.25 +20",
    ],
)
def test_peak_layouts(read, peaks):
    assert read(entry(peaks=peaks)) == read(entry())


@pytest.mark.parametrize(
    ("field", "column", "value"),
    [
        ("CHARGE=", "charges", []),
        ("CHARGE=0", "charges", []),
        ("CHARGE=2", "charges", [2]),
        ("charge = +2", "charges", [2]),
        ("CHARGE=2+ and 3+", "charges", [2, 3]),
        ("CHARGE=1+, 2+ and 3+", "charges", [1, 2, 3]),
        ("PEPMASS=500.25 1000 3+\nCHARGE=2+", "charges", [3]),
        ("PEPMASS=400,5\t1000,5", "precursor_mz", 400.5),
        ("RTINSECONDS=61,5", "rt_seconds", 61.5),
        ("RTINSECONDS=61.5-63.5", "rt_seconds", 61.5),
        ("RTINSECONDS=61.5,63.5", "rt_seconds", 61.5),
        ("RTINSECONDS=5e-1", "rt_seconds", 0.5),
        ("RTINMINUTES=1.5", "rt_seconds", 90),
        ("RTINSECONDS=0", "rt_seconds", None),
        ("RTINSECONDS=-1", "rt_seconds", None),
        ("SCANS=12-14", "scan", 12),
        ("SCANS=F1:12", "scan", 12),
        ("SCANS=-1", "scan", None),
        ("TITLE=run.12.12.2", "native_id", "scan=12"),
        ("TITLE=12", "native_id", "index=0"),
    ],
)
def test_fields(read, field, column, value):
    assert read(entry(field + "\nPEPMASS=500.25"))[0][column] == value


def test_file_level_parameters(read):
    text = "My export\n# note\nCHARGE=2+ and 3+\nTITLE=file\n" + entry() + entry("PEPMASS=1\nCHARGE=4+")
    rows = read(text + "CHARGE=1+\n" + entry().lower())
    assert [(row["charges"], row["title"]) for row in rows] == [([2, 3], None), ([4], None), ([1], None)]


def test_unusable_spectra_are_counted_and_keep_their_positions(read):
    report = Report()
    unusable = [entry("TITLE=x"), entry(peaks=""), entry(peaks="100 0"), entry("PEPMASS=5\nCHARGE=2-")]
    ms1 = entry("MSLEVEL=1")
    rows = read(entry() + "".join(unusable) + ms1 + entry(peaks="300 3\n-1 5\n400 nan"), report)
    assert [(row["index"], row["mz"]) for row in rows] == [(0, [100.5, 200.25]), (6, [300])]
    assert report.left_out == {"no precursor m/z": 1, "no peaks": 2, "negative ion mode": 1}
    assert report.warnings == ["2 peaks were dropped for an impossible m/z or intensity"]


def test_native_ids_are_unique(read):
    titles = ["scan=5", "scan=5", "index=3", "index=3"]
    rows = read("".join(entry(f"PEPMASS=500\nTITLE={title}") for title in titles))
    assert [row["native_id"] for row in rows] == ["scan=5", "index=1", "index=3", "index=3 repeat=1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (entry() + "BEGIN IONS\nPEPMASS=1\n100 1", "line 6: .*truncated"),
        (entry() + "BEGIN IO", "line 6: .*BEGIN IONS is expected"),
        ("BEGIN IONS\n100 1\n" + entry(), "line 3: BEGIN IONS comes before the END IONS"),
        (entry(peaks="100 1\nPEPMASS=600\n200 1"), "line 4: a second PEPMASS"),
        (entry() + "300 1\n" + entry(), "line 6: a peak has no BEGIN IONS"),
        (entry() + "END IONS", "line 6: END IONS has no BEGIN"),
        (entry(peaks="100 1\n200"), "line 4: '200' is not a peak"),
        (entry(peaks="100 1\n200 1x"), "line 4: '200 1x' is not a peak"),
        (entry(peaks="100 1\nx200 1"), "line 4: 'x200 1' is neither"),
        (entry(peaks="100.5 1\n200.5 1,234"), "line 4: .*decimals or thousands"),
        (entry("PEPMASS=five"), "line 1: .*PEPMASS=five is not a number"),
        (entry("PEPMASS=5\nCHARGE=200+"), "line 1: .*the charge '200"),
        (entry("PEPMASS=5\nRTINSECONDS=1,234.5"), "line 1: .*RTINSECONDS"),
        (entry(peaks=""), r"no usable MS2 spectra \(1 with no peaks\)"),
    ],
    ids=range(14),
)
def test_broken_files_are_refused_at_the_line(read, text, message):
    with pytest.raises(UserError, match=f"run.mgf.*{message}"):
        read(text)


def test_too_many_peaks_are_refused(read, monkeypatch):
    monkeypatch.setattr(spectra, "MAX_PEAKS", 1)
    with pytest.raises(UserError, match=r"line 1: .*limit of 1 peaks"):
        read(entry())


PEAK = st.tuples(st.floats(1, 4000, width=32), st.floats(0, 1e6, width=32))


@given(st.lists(st.lists(PEAK, max_size=8), max_size=8), st.integers(1, 300), st.sampled_from([" ", "\t", "  "]))
def test_any_peaks_survive_any_block_size(read, monkeypatch, peak_lists, size, gap):
    monkeypatch.setattr(peaklists, "BLOCK_BYTES", size)
    peak_lists = [*peak_lists, [(1.0, 1.0)]]
    rows = read("".join(entry(peaks="\n".join(f"{m}{gap}{i}" for m, i in each)) for each in peak_lists))
    cleaned = [sorted((peak for peak in each if peak[1]), key=lambda peak: peak[0]) for each in peak_lists]
    found = {row["index"]: list(zip(row["mz"], row["intensity"], strict=True)) for row in rows}
    assert found == {index: each for index, each in enumerate(cleaned) if each}
