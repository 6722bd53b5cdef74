"""Sage's Parquet results."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from ingest import formats
from ingest.errors import UserError
from ingest.report import ODD_RECORD, Report

PROTON = 1.007276


def row(**others):
    usual = {"filename": "run.mzML", "scannr": "scan=7", "peptide": "PEPM[+15.9949]K", "proteins": "P1;P2", "rank": 1}
    usual |= {"is_decoy": False, "expmass": 616.29, "calcmass": 616.2891, "charge": 2, "hyperscore": 30.5, "rt": 1.5}
    return usual | {"ion_mobility": 0.0, "posterior_error": -2.0, "reporter_ion_intensity": [1.0]} | others


def saved(folder, *records):
    table = pa.Table.from_pylist(list(records))
    singles = [each.with_type(pa.float32()) if each.type == pa.float64() else each for each in table.schema]
    pq.write_table(table.cast(pa.schema(singles)), folder / "results.sage.parquet")
    return folder / "results.sage.parquet"


def read(path):
    report = Report()
    return [hit for batch in formats.detect(path).read(path, report) for hit in batch.to_pylist()], report


def test_rows(tmp_path):
    second = row(scannr="index=3", is_decoy=True, ion_mobility=0.75, posterior_error=1.0)
    (target, decoy), report = read(saved(tmp_path, row(), second))
    assert (target["peptidoform"], target["proteins"], target["rt_seconds"]) == ("PEPM[Oxidation]K", ["P1", "P2"], 90)
    assert target["observed_mz"] == pytest.approx(616.29 / 2 + PROTON)
    assert (target["is_decoy"], target["ion_mobility"], dict(target["scores"])["pep"]) == (False, None, 0.01)
    assert (decoy["is_decoy"], decoy["ion_mobility"], decoy["ion_mobility_unit"]) == (True, 0.75, "1/K0")
    assert (decoy["scan"], decoy["index"], decoy["scores"]) == (None, 3, [("hyperscore", 30.5)])
    assert (report.warnings, report.unread) == ([], ["reporter_ion_intensity"])


def test_an_odd_row_is_counted(tmp_path):
    hits, report = read(saved(tmp_path, row(), row(peptide="PEP?K")))
    assert (len(hits), report.left_out) == (1, {ODD_RECORD: 1})


@pytest.mark.parametrize("damage", [lambda data: data[:-20], lambda data: data[:4] + bytes(100) + data[104:]])
def test_a_damaged_file_is_refused(tmp_path, damage):
    path = saved(tmp_path, row())
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(UserError, match=path.name):
        read(path)


def test_real_file(shared):
    path = shared / "formats/sage/results.sage.parquet"
    ((hit,), report), (own,) = read(path), pq.read_table(path).to_pylist()
    assert (hit["peptidoform"], hit["native_id"], hit["is_decoy"]) == (own["peptide"], own["scannr"], own["is_decoy"])
    assert (hit["rt_seconds"], hit["observed_mz"]) == pytest.approx((60 * own["rt"], own["expmass"] / 3 + PROTON))
    assert ("pep" in dict(hit["scores"]), report.warnings) == (False, [])
