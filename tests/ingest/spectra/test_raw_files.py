import hashlib
import os
import shutil
import sqlite3
import time
from collections import Counter
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest

from ingest import formats
from ingest.errors import UserError
from ingest.linking import link
from ingest.pairing import find_spectra
from ingest.report import Report
from ingest.schemas import SPECTRUM_REFERENCE
from ingest.spectra import isolation, thermo
from ingest.spectra.batches import DIA
from ingest.spectra.thermo_scans import Event, Reaction
from ingest.text.streams import sha256, size_on_disk
from kb.evidence.sources import find_sources

THERMO_START = b"\x01\xa1" + "Finnigan".encode("utf-16-le") + bytes(200)


def read(path, report=None):
    return pa.Table.from_batches(formats.detect(path).read(path, report or Report()))


@pytest.fixture
def vendor(shared):
    pytest.importorskip("opentfraw")
    return shared / "vendor"


@pytest.fixture
def tims(shared, tmp_path):
    pytest.importorskip("timsrust_pyo3")
    (folder := tmp_path / "a run #1.d").mkdir()
    for file in (shared / "vendor" / "ddaPASEF.d").iterdir():
        shutil.copyfile(file, folder / file.name)
    return folder


def test_a_thermo_file_gives_what_msconvert_does(vendor):
    own, converted = Report(), Report()
    rows = read(vendor / "small.RAW", own).to_pylist()
    expected = read(vendor / "small-peakpicking-vendor-allMS.mzML.gz", converted).to_pylist()
    for row, other in zip(rows, expected, strict=True):
        for name in row.keys() - {"title"}:
            assert row[name] == (pytest.approx(other[name]) if isinstance(other[name], float) else other[name]), name
    assert (len(rows), own.instrument, own.left_out) == (34, converted.instrument, {"MS level 1": 14})


def test_each_ethcd_scan_follows_an_hcd_scan_of_its_precursor(vendor):
    rows = read(vendor / "sliced_glyco_hcd_ethcd.raw").drop(["mz", "intensity"]).to_pylist()
    kinds = Counter((row["fragmentation"], row["collision_energy"], row["is_ion_trap"]) for row in rows)
    assert kinds == {("HCD", 36, False): 17, ("EThcD", 25, False): 11}
    seen = []
    for row in rows:
        seen.append((row["precursor_mz"], row["charges"], row["fragmentation"]))
        assert row["charges"] and (row["precursor_mz"], row["charges"], "HCD") in seen


def test_the_precursor_is_monoisotopic_and_the_window_is_where_it_was_set(vendor):
    row = read(vendor / "slicedMouse.raw").to_pylist()[0]  # Its filter is `ms2 851.0651@hcd26.00`.
    assert (row["precursor_mz"], row["charges"]) == (pytest.approx(851.0651 - 1.00335 / 3, abs=0.002), [3])
    assert (row["isolation_low"], row["isolation_high"]) == pytest.approx((850.3651, 851.7651), abs=1e-3)


@pytest.mark.parametrize(
    ("centres", "width", "is_dependent", "reason"),
    [
        (range(400, 500, 2), 2, False, DIA),
        ([412, 437], 25, False, DIA),
        (np.random.default_rng(0).uniform(400, 900, 500), 1.4, False, None),
        (range(400, 500, 2), 12, True, None),
    ],
)
def test_dia_is_told_from_prm_and_wide_window_dda(centres, width, is_dependent, reason):
    events = [Event(False, 2, 0, is_dependent, 4, False, [Reaction(mz, width, 30, "HCD", 0)], True) for mz in centres]
    assert thermo._why_unusable(events[0], thermo._is_tiled(events)) == reason


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: data[:50_000] + b"?" + data[50_001:], "checksum"),
        (lambda data: data[:148] + bytes(4) + data[152:-300], "ends before its last scan"),  # Past any checksum.
    ],
)
def test_a_damaged_thermo_file_is_refused(vendor, tmp_path, damage, message):
    (path := tmp_path / "run.raw").write_bytes(damage((vendor / "small.RAW").read_bytes()))
    with pytest.raises(UserError, match=f"run.raw is cut short or damaged.*{message}"):
        read(path)


def test_a_timstof_precursor_is_calibrated_and_links_by_each_programs_name(tims):
    """The sample is of Agilent's tuning mix, whose ion has m/z 1221.9906 and a 1/K0 of 1.382."""
    spectra = read(tims, report := Report())
    (row,) = spectra.to_pylist()
    assert row["mz"][np.argmax(row["intensity"])] == pytest.approx(1221.9906, rel=3e-6)
    assert (row["ion_mobility"], row["ion_mobility_unit"]) == (pytest.approx(1.382, rel=0.01), "1/K0")
    assert (report.instrument, report.left_out, row["charges"]) == ("timsTOF Pro", {"MS level 1": 50}, [1])
    schema = pa.schema([*SPECTRUM_REFERENCE, ("charge", pa.int8()), ("calculated_mz", pa.float64())])
    ids = ["merged=30 frame=31 scanStart=226 scanEnd=250", "0"]
    for name in [*({"native_id": each} for each in ids), {"scan": 1}, {"rt_seconds": 4.2}]:
        queries = pa.Table.from_pylist([name | {"observed_mz": 1221.99, "charge": 1}], schema)
        assert link(queries, spectra).rows.tolist() == [0], name


def test_a_cut_timstof_folder_is_refused(tims):
    os.truncate(tims / "analysis.tdf_bin", 200_000)  # Its only precursor comes before the cut.
    with pytest.raises(UserError, match="ends before its last frame"):
        read(tims)


def test_diapasef_is_refused(tims):
    with closing(sqlite3.connect(tims / "analysis.tdf")) as con:
        con.executescript("update Frames set MsMsType = 9 where MsMsType = 8; delete from PasefFrameMsMsInfo")
    with pytest.raises(UserError, match=r"2 with a data-independent \(DIA\) window"):
        read(tims)


def test_a_timstof_folder_is_one_source_whatever_is_added_to_it(tims):
    data = (tims / "analysis.tdf").read_bytes() + (tims / "analysis.tdf_bin").read_bytes()
    (tims / "export.mgf").write_text("BEGIN IONS\n")
    assert [source.path for source in find_sources([tims.parent, tims])] == [tims]
    assert (sha256(tims), size_on_disk(tims)) == (hashlib.sha256(data).hexdigest(), len(data))
    assert find_spectra("D:\\data\\a run #1.d\\", tims.parent / "psm.tsv", [], is_only_run=False) == tims


def test_a_raw_file_gives_way_to_a_converted_copy_unless_it_is_named(tmp_path):
    raw, other, copy = tmp_path / "a.raw", tmp_path / "b.RAW", tmp_path / "a.mgf"
    for path, content in ((raw, THERMO_START), (other, THERMO_START), (copy, b"BEGIN IONS\n")):
        path.write_bytes(content)
    assert [source.path for source in find_sources([tmp_path])] == [copy, other]
    assert [source.path for source in find_sources([raw])] == [raw]
    for run, offered, expected in (("a.raw", [], copy), ("a", [raw], raw), ("b.mzML", [], other)):
        assert find_spectra(run, tmp_path / "psm.tsv", offered, is_only_run=False) == expected


class Misbehaving:
    """A reader that the child calls as it unpickles it, so that it need not import this module."""

    def __init__(self, *call):
        self._call = call

    def __reduce__(self):
        return self._call


@pytest.mark.parametrize(
    ("call", "patience", "message"),
    [
        ((os._exit, (3,)), 60, "crashed"),
        ((time.sleep, (60,)), 0.2, "gave nothing"),
        ((exec, ("import time; held = b'x' * 2**28; time.sleep(60)",)), 60, "memory"),
    ],
)
def test_a_reader_that_dies_hangs_or_swells_is_a_refusal(monkeypatch, call, patience, message):
    monkeypatch.setattr(isolation, "PATIENCE_SECONDS", patience)
    monkeypatch.setattr(isolation, "MEMORY_BYTES", 2**28)
    with pytest.raises(UserError, match=message):
        list(isolation.in_child(Misbehaving(*call), "numpy", Path(__file__), Report()))


def test_a_missing_library_is_named():
    with pytest.raises(UserError, match="needs the package absent_library"):
        list(isolation.in_child(print, "absent_library", Path(__file__), Report()))
