import base64
import gzip
import shutil
import sqlite3
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
from pyteomics import mzml, mzxml

from ingest import formats
from ingest.errors import UserError
from ingest.report import Report
from ingest.spectra import dia_windows, thermo
from ingest.spectra.dia import is_dia, read_dia

PEAKS = base64.b64encode(np.array([300, 10], ">f4").tobytes()).decode()
FIXED = [(412.5 + 25 * i, 25) for i in range(20)]
STAGGERED = [(first + 8 * i, 8) for first in (404, 408) for i in range(20)]
SCATTERED = np.random.default_rng(0).uniform(400, 1200, 60).round(3).tolist()


def run(folder, cycle, has_widths=True, has_times=True, extra=""):
    scans = []
    for i, window in enumerate([None, *cycle] * 3):
        width = f' windowWideness="{window[1]}"' if window and has_widths else ""
        precursor = f"<precursorMz{width}>{window[0]}</precursorMz>{extra}" if window else ""
        time = f' retentionTime="PT{i}S"' * has_times
        scans.append(f'<scan num="{i + 1}" msLevel="{1 + bool(window)}"{time}>{precursor}<peaks>{PEAKS}</peaks></scan>')
    (path := folder / "run.mzXML").write_text(f"<mzXML><msRun>{''.join(scans)}</msRun></mzXML>")
    return formats.detect(path), path


@pytest.mark.parametrize("has_widths", [True, False])
@pytest.mark.parametrize(
    ("cycle", "expected"),
    [
        (FIXED, True),
        (FIXED[::-1], True),
        (STAGGERED, True),
        ([(502 + 4 * i, 4) for i in range(25)], True),
        ([(381 + 2 * i, 2) for i in range(300)], True),
        ([(mz, 12) for mz in SCATTERED[:20]], False),
        ([(mz, 2) for mz in sorted(SCATTERED)], False),
        ([(500, 2)] * 20, False),
    ],
)
def test_dia_is_told_by_its_windows(tmp_path, cycle, expected, has_widths):
    assert is_dia(*run(tmp_path, cycle, has_widths)) == expected


@pytest.mark.parametrize("cycle", [FIXED, STAGGERED])
def test_widths_are_inferred_from_centres(tmp_path, cycle):
    (batch,) = read_dia(*run(tmp_path, cycle, has_widths=False), report := Report())
    rows = [(row["precursor_mz"], row["isolation_low"], row["isolation_high"]) for row in batch.to_pylist()]
    assert rows == [(0, None, None), *((mz, mz - width / 2, mz + width / 2) for mz, width in cycle)] * 3
    assert batch["rt_seconds"].to_pylist() == list(range(len(rows)))
    assert "inferred" in report.decisions[0]


@pytest.mark.parametrize(
    ("traits", "message"),
    [({"has_times": False}, "no retention times"), ({"extra": "<precursorMz>912.5</precursorMz>"}, "MSX")],
)
def test_runs_that_cannot_be_searched_are_refused(tmp_path, traits, message):
    with pytest.raises(UserError, match=f"{message}.*kb export"):
        read_dia(*run(tmp_path, FIXED, **traits), Report())


def test_dia_pasef_is_refused(shared, tmp_path):
    folder = shutil.copytree(shared / "vendor" / "ddaPASEF.d", tmp_path / "run.d", copy_function=shutil.copyfile)
    folder.chmod(0o755)
    assert not is_dia(formats.BRUKER, folder)
    with closing(sqlite3.connect(folder / "analysis.tdf")) as con, con:
        con.execute("update Frames set MsMsType = 9 where MsMsType = 8")
    terms = {"MS:1000511": 2, "MS:1000827": 500, "MS:1000828": 12.5, "MS:1000829": 12.5, "MS:1002815": 1.1}
    params = "".join(f'<cvParam accession="{term}" value="{value}"/>' for term, value in terms.items())
    (converted := tmp_path / "run.mzML").write_text(f'<mzML><spectrum id="a">{params}</spectrum></mzML>')
    for path in (folder, converted):
        assert is_dia(formats.detect(path), path)
        with pytest.raises(UserError, match=r"diaPASEF.*kb export"):
            read_dia(formats.detect(path), path, Report())


def test_real_slices_agree_with_pyteomics(shared):
    for path in sorted((shared / "dia").glob("*ML.gz")):
        format_ = formats.detect(path)
        assert is_dia(format_, path) == ("diaumpire" not in path.name)
        if "diaumpire" in path.name:
            continue
        rows = next(read_dia(format_, path, Report())).slice(0, 70).to_pylist()
        with gzip.open(path) as file:
            reader = mzxml.MzXML if format_.name == "mzXML" else mzml.MzML
            scans = (scan for scan in reader(file, use_index=False) if len(scan["m/z array"]))
            for row, scan in zip(rows, islice(scans, len(rows)), strict=True):
                assert (row["isolation_low"] is None) == (scan.get("msLevel", scan.get("ms level")) == 1)
                assert np.allclose(row["mz"], np.sort(scan["m/z array"][scan["intensity array"] > 0]))
                for own in scan.get("precursorMz", []):
                    assert row["precursor_mz"] == pytest.approx(own["precursorMz"])
                    assert row["isolation_high"] - row["isolation_low"] == pytest.approx(own["windowWideness"])
                    assert row["rt_seconds"] == pytest.approx(60 * scan["retentionTime"])


@pytest.mark.parametrize("name", ["small.RAW", "slicedMouse.raw", "sliced_glyco_hcd_ethcd.raw"])
def test_thermo_events_are_found_without_the_library(shared, name):
    path = shared / "vendor" / name
    assert 2 in {scan.level for scan in dia_windows._thermo(path)}
    assert not is_dia(formats.THERMO, path)


def test_thermo_survey_scans_are_read(shared):
    pytest.importorskip("opentfraw")
    header, mz, _ = next(thermo.scans(shared / "vendor" / "small.RAW", Report(), is_dia=True))
    assert (header.scan, header.precursor_mz, header.isolation_low) == (1, 0, None)
    assert len(mz)
