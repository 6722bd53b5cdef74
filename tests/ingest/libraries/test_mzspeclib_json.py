"""mzSpecLib as JSON."""

import json
from functools import partial

import pytest

from ingest.errors import UserError
from ingest.libraries import jsonstream, mzspeclib_json
from ingest.report import Report
from ingest.text.streams import utf8_chunks
from tests.handmade import rows
from tests.ingest.samples import FORMS, LIBRARIES, PEAKS
from tests.ingest.test_every_format import read, written

TEXT = LIBRARIES["mzSpecLib JSON"]


def test_in_small_pieces_with_sets_that_follow_the_spectra(tmp_path, monkeypatch):
    monkeypatch.setattr(jsonstream, "utf8_chunks", partial(utf8_chunks, size=7))
    path = written(tmp_path, TEXT, encoding="utf-8-sig")
    assert [(each["peptidoform"], each["fragmentation"], each["irt"]) for each in read(path)[0]] == [
        (form, "HCD", scan) for scan, form in FORMS.items()
    ]
    entries, _ = next(mzspeclib_json.read(path, Report()))
    assert entries[0].ions == (pytest.approx((PEAKS[11][0][0], "b", 2, 2, 18.010565)),)


@pytest.mark.parametrize("text", [TEXT[:-1], TEXT[:900], TEXT + TEXT], ids=["end", "middle", "joined"])
def test_damaged_json_is_refused(tmp_path, text):
    with pytest.raises(UserError, match=r"line \d+: .* cut short or damaged"):
        read(written(tmp_path, text))


def test_the_real_file_imports_with_its_values(shared, base):
    path = shared / "formats/mzspeclib/chinese_hamster_hcd_selected_head.mzspeclib.json"
    spectra = json.loads(path.read_text())["spectra"]
    ions = [
        each["value"]
        for spectrum in spectra
        for each in spectrum["analytes"]["1"]["attributes"]
        if each["accession"] == "MS:1003270"
    ]
    found = read(path)[0]
    assert [f"{each['peptidoform']}/{each['charge']}" for each in found] == ions
    for ours, theirs in zip(found, spectra, strict=True):
        assert ours["mz"] + ours["intensity"] == pytest.approx(theirs["mzs"] + theirs["intensities"])
    base.import_library(path, "theirs")
    query = "select peptidoform || '/' || charge from imported_entries join precursors using (precursor_id)"
    assert sorted(rows(base, query)) == sorted({(ion,) for ion in ions})
