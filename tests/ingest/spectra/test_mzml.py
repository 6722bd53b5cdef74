import base64
import gzip
import re
import zlib

import numpy as np
import pyarrow as pa
import pynumpress
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyteomics import mzml as oracle

from ingest.errors import UserError
from ingest.report import Report
from ingest.schemas import SPECTRA
from ingest.spectra import batches as spectra
from ingest.spectra import mzml, mzml_markup

MZ, INTENSITY, FLOAT32, FLOAT64, ZLIB = 1000514, 1000515, 1000521, 1000523, 1000574


def term(number, value="", more=""):
    return f'<cvParam cvRef="MS" accession="MS:{number}" name="term" value="{value}"{more}/>\n'


def array(data, *numbers):
    terms, text = "".join(map(term, numbers)), base64.b64encode(data).decode()
    return f'<binaryDataArray encodedLength="{len(text)}">{terms}<binary>{text}</binary></binaryDataArray>'


MZ_ARRAY = array(np.array([100.5, 200.25]).tobytes(), MZ, FLOAT64)
INTENSITY_ARRAY = array(np.array([10, 20], "f4").tobytes(), INTENSITY, FLOAT32)
SELECTED_ION = term(1000744, 500.25) + term(1000041, 2)


def spectrum(
    name="scan=7",
    level=2,
    own="",
    scan="",
    ion=SELECTED_ION,
    activation="",
    arrays=MZ_ARRAY + INTENSITY_ARRAY,
    length=2,
):
    return (
        f'<spectrum index="0" id="{name}" defaultArrayLength="{length}">'
        f"{term(1000511, level) if level else ''}{own}<scanList><scan>{scan}</scan></scanList>"
        f"<precursorList><precursor><isolationWindow>{term(1000827, 501)}</isolationWindow>"
        f"<selectedIonList><selectedIon>{ion}</selectedIon></selectedIonList>"
        f"<activation>{activation}</activation></precursor></precursorList>"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>\n"
    )


def document(*spectra, preamble=""):
    return (
        f'<?xml version="1.0"?>\n<mzML xmlns="http://psi.hupo.org/ms/mzml">{preamble}'
        f'<run defaultInstrumentConfigurationRef="trap"><spectrumList>{"".join(spectra)}</spectrumList></run>'
        "</mzML>"
    )


@pytest.fixture
def read(tmp_path):
    def read(text, report=None):
        path = tmp_path / "run.mzML"
        path.write_text(text, encoding="utf-8")
        return pa.Table.from_batches(mzml.read(path, report or Report()), SPECTRA).to_pylist()

    return read


def usable_by_pyteomics(path, vocabulary):
    with (
        (gzip.open if path.suffix == ".gz" else open)(path, "rb") as stream,
        oracle.MzML(stream, use_index=False, cv=vocabulary) as reader,
    ):
        for each in reader:
            if each["ms level"] == 2 and each["defaultArrayLength"]:
                precursor = each["precursorList"]["precursor"][0]
                if "selectedIonList" in precursor:
                    yield each, precursor["selectedIonList"]["selectedIon"][0]


@pytest.mark.long
def test_real_files_agree_with_pyteomics(shared, offline_vocabulary):
    paths = sorted(shared.rglob("*.mz[Mm][Ll]*"))
    assert paths
    for path in paths:
        expected = list(usable_by_pyteomics(path, offline_vocabulary))
        if not expected:
            with pytest.raises(UserError, match="no usable MS2 spectra"):
                list(mzml.read(path, Report()))
            continue
        rows = pa.Table.from_batches(mzml.read(path, Report())).to_pylist()
        for row, (each, ion) in zip(rows, expected, strict=True):
            assert (row["native_id"], row["title"]) == (each["id"], each.get("spectrum title"))
            assert row["precursor_mz"] == ion["selected ion m/z"]
            charges = ion.get("charge state") or ion.get("possible charge state") or []
            assert row["charges"] == np.ravel(charges).astype(int).tolist()
            time = each["scanList"]["scan"][0]["scan start time"]
            assert row["rt_seconds"] == time * {"minute": 60, "second": 1}[time.unit_info]
            mz, intensity = each["m/z array"].astype("f4"), each["intensity array"].astype("f4")
            order = np.argsort(mz, kind="stable")
            order = order[(intensity[order] > 0) & (mz[order] > 0)]
            assert (row["mz"], row["intensity"]) == (mz[order].tolist(), intensity[order].tolist())


def test_the_filter_string_outranks_a_misleading_configuration(shared):
    report = Report()
    row = next(mzml.read(shared / "bsa" / "BSA1.mzML.gz", report)).to_pylist()[0]
    assert (row["index"], row["scan"], row["fragmentation"], row["is_ion_trap"]) == (564, None, "CID", True)
    assert report.instrument == "LTQ Orbitrap XL"


def test_a_whole_row(read):
    scan = term(1000016, 1.5, ' unitAccession="UO:0000031"') + term(1002815, 0.9) + term(1000512, "FTMS + c")
    scan += term(1001581, -45) + term(1000827, 500) + term(1000828, 0.5) + term(1000829, 1)
    activation = term(1000422) + term(1000045, 27)
    assert read(document(spectrum(own=term(1000796, "a &amp; b"), scan=scan, activation=activation))) == [
        {
            "index": 0,
            "native_id": "scan=7",
            "title": "a & b",
            "scan": 7,
            "precursor_mz": 500.25,
            "charges": [2],
            "rt_seconds": 90,
            "ion_mobility": 0.9,
            "ion_mobility_unit": "1/K0",
            "faims_cv": -45,
            "isolation_low": 499.5,
            "isolation_high": 501,
            "collision_energy": 27,
            "fragmentation": "HCD",
            "is_ion_trap": False,
            "mz": [100.5, 200.25],
            "intensity": [10, 20],
        }
    ]


RESPELLINGS = {
    "single quotes": lambda text: text.replace('"', "'"),
    "value first": lambda text: re.sub(r'(cvRef=.*?) (value="[^"]*")', r"\2 \1", text),
    "spaces": lambda text: text.replace('="', ' = "'),
    "spaced end tag": lambda text: text.replace("</spectrum>", "</spectrum >"),
    "comment": lambda text: text.replace("<scanList>", f"<!-- {term(1000128)} </spectrum> --><scanList>"),
    "CDATA": lambda text: re.sub("<binary>(.*?)<", r"<binary><![CDATA[\1]]><", text),
    "wrapped base64": lambda text: re.sub("<binary>(....)", "<binary>\n \\1&#13;\n", text),
    "prefix": lambda text: re.sub(r"<(/?)(?=\w)", r"<\1m:", text),
}


@pytest.mark.parametrize("respell", RESPELLINGS.values(), ids=RESPELLINGS)
@pytest.mark.parametrize("from_scan", [0, 3])
def test_any_spelling_of_the_xml_gives_the_same_rows(read, monkeypatch, respell, from_scan):
    monkeypatch.setattr(mzml_markup, "_CHUNK_BYTES", 300)
    each = [spectrum(f"scan={n}") for n in range(1, 6)]
    start = document().replace("<mzML ", '<mzML xmlns:m="http://psi.hupo.org/ms/mzml" ')
    body = "".join(each[:from_scan]) + respell("".join(each[from_scan:]))
    assert read(start.replace("<spectrumList>", "<spectrumList>" + body)) == read(document(*each))


def test_other_levels_are_neither_decoded_nor_counted(read):
    report, junk = Report(), array(b"junk", MZ, FLOAT64, ZLIB)
    others = [spectrum(level=1, arrays=junk), spectrum(level=3, arrays=junk)]
    unusable = [spectrum(own=term(1000129)), spectrum(arrays="", length=0)]
    assert [row["index"] for row in read(document(*others, *unusable, spectrum()), report)] == [4]
    assert report.left_out == {spectra.NEGATIVE_MODE: 1, spectra.NO_PEAKS: 1}


def test_parameter_groups(read):
    groups = (
        f'<referenceableParamGroup id="ms2">{term(1000511, 2)}</referenceableParamGroup>'
        f'<referenceableParamGroup id="mz">{term(MZ)}</referenceableParamGroup>'
    )
    arrays = MZ_ARRAY.replace(term(MZ), '<referenceableParamGroupRef ref="mz"/>') + INTENSITY_ARRAY
    grouped = spectrum(level=None, own='<referenceableParamGroupRef ref="ms2"/>', arrays=arrays)
    assert read(document(grouped, preamble=groups)) == read(document(spectrum()))


def test_only_a_scans_own_configuration_says_ion_trap(read):
    preamble = f'<instrumentConfiguration id="trap"><analyzer>{term(1000083)}</analyzer></instrumentConfiguration>'
    own = spectrum("scan=8").replace("<scan>", '<scan instrumentConfigurationRef="trap">')
    assert [row["is_ion_trap"] for row in read(document(spectrum(), own, preamble=preamble))] == [None, True]


@pytest.mark.parametrize(
    ("terms", "filter_string", "expected"),
    [
        ([], "", None),
        ([1000133], "", "CID"),
        ([1000133, 1000422], "", "HCD"),
        ([1000133], "FTMS ms2 500.00@hcd30.00", "HCD"),
        ([1000598], "", "ETD"),
        ([1000598, 1002678], "", "EThcD"),
        ([1000598, 1002679], "", "ETciD"),
        ([1000598], "FTMS sa ms2 500.00@etd50.00@hcd25.00", "EThcD"),
        ([1002631], "", "EThcD"),
        ([1003246], "", "UVPD"),
    ],
)
def test_fragmentation(read, terms, filter_string, expected):
    text = document(spectrum(scan=term(1000512, filter_string), activation="".join(map(term, terms))))
    assert read(text)[0]["fragmentation"] == expected


@pytest.mark.parametrize(
    ("ion", "precursor_mz", "charges"),
    [
        ("", 501, []),
        (term(1000744, 500) + term(1000041, 0), 500, []),
        (term(1000744, 500) + term(1000633, 3) + term(1000633, 2), 500, [2, 3]),
        (term(1000744, 400) + "</selectedIon><selectedIon>" + SELECTED_ION, 400, []),
    ],
    ids=range(4),
)
def test_precursors(read, ion, precursor_mz, charges):
    (row,) = read(document(spectrum(ion=ion)))
    assert (row["precursor_mz"], row["charges"]) == (precursor_mz, charges)


@given(st.lists(st.integers(100, 4000), min_size=1, max_size=20).map(sorted), st.booleans())
def test_numpress(read, values, is_zlib):
    mz = np.array(values, float)
    pack, linear, pic = (zlib.compress, 1002746, 1002747) if is_zlib else (bytes, 1002312, 1002313)
    arrays = array(pack(pynumpress.encode_linear(mz, 1e5).tobytes()), MZ, linear)
    arrays += array(pack(pynumpress.encode_pic(mz).tobytes()), INTENSITY, pic)
    (row,) = read(document(spectrum(arrays=arrays, length=len(values))))
    assert row["mz"] == row["intensity"] == values


@given(st.binary(max_size=40), st.sampled_from([1002312, 1002313, 1002314]))
def test_damaged_numpress_is_refused_and_does_not_end_the_process(read, data, scheme):
    with pytest.raises(UserError, match="m/z array"):
        read(document(spectrum(arrays=array(data, MZ, scheme), length=1000)))


def with_mz_array(*arguments):
    return document(spectrum(arrays=array(*arguments) + INTENSITY_ARRAY))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(spectrum())[:-10], r"line \d+: the XML is truncated"),
        (document(spectrum())[:-150], r"line \d+: the XML is truncated"),
        (document(spectrum().replace("</scanList>", "")), r"line \d+: malformed"),
        (document(spectrum(own="<a>" * 70 + "</a>" * 70)), "deeper than"),
        (document(spectrum(level=1)), "no usable MS2 spectra"),
        (document(), "no usable MS2 spectra"),
        (document(spectrum(scan=term(1000016, 5))), "'scan=7'.*minutes or seconds"),
        (document(spectrum(ion=term(1000744, "five"))), "'five'.*not a number"),
        (document(spectrum(own='<referenceableParamGroupRef ref="x"/>')), "'x' is not defined"),
        (document(spectrum(arrays=MZ_ARRAY)), "2 m/z values but 0 intensities"),
        (document(spectrum()).replace("<binary>A", "<binary>*"), "cannot be decoded"),
        (with_mz_array(bytes(16), MZ, FLOAT32), "has 4 values but declares 2"),
        (with_mz_array(bytes(16), MZ), "32 or 64 bits"),
        (with_mz_array(bytes(16), MZ, FLOAT64, 1003780), "MS:1003780 is not supported"),
        (with_mz_array(zlib.compress(bytes(16))[:-4], MZ, FLOAT64, ZLIB), "cut short"),
        (with_mz_array(zlib.compress(bytes(10**7)), MZ, FLOAT64, ZLIB), "more than the limit"),
    ],
    ids=range(16),
)
def test_broken_files_are_refused(read, text, message):
    # A first spectrum beyond one chunk's reach keeps the preamble's parser from meeting the fault first.
    padded = text.replace("<spectrumList>", "<spectrumList>" + spectrum(level=1) + " " * 2**18)
    for variant in (text, padded):
        with pytest.raises(UserError, match=f"run.mzML.*{message}"):
            read(variant)


def test_batches_are_bounded_in_peaks(tmp_path, monkeypatch):
    monkeypatch.setattr("ingest.spectra.batches.PEAKS_A_BATCH", 4)
    path = tmp_path / "run.mzML"
    path.write_text(document(*(spectrum(f"scan={n}") for n in range(1, 6))))
    assert [len(batch) for batch in mzml.read(path, Report())] == [2, 2, 1]
