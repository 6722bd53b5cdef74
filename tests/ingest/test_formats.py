import gzip
import shutil

import pytest

from ingest.errors import UserError
from ingest.formats import FORMATS, detect, sniff
from ingest.report import Report
from ingest.schemas import SPECTRA

MGF = "COM=note\n\nBEGIN IONS\nPEPMASS=500\n100 1\nEND IONS\n"


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (MGF, "MGF"),
        ("My proteins\n\n>a b\nPEPTIDE", "FASTA"),
        ('<?xml version="1.0"?>\n<!-- <note> -->\n<indexedmzML xmlns="urn:x">', "mzML"),
        ('<?xml version="1.0"?><?xml-stylesheet href="x"?><msms_pipeline_analysis>', "pepXML"),
        ('<m:MzIdentML xmlns:m="urn:x">', "mzIdentML"),
    ],
)
@pytest.mark.parametrize("save", [str.encode, lambda text: gzip.compress(text.replace("\n", "\r").encode("utf-16"))])
def test_content_decides(tmp_path, text, name, save):
    path = tmp_path / "misnamed.raw"
    path.write_bytes(save(text))
    assert detect(path).name == sniff(path).name == name


def test_a_format_reads_its_files(tmp_path):
    path = tmp_path / "run"
    path.write_text(MGF)
    assert [batch.schema for batch in detect(path).read(path, Report())] == [SPECTRA]


def test_real_files_are_what_their_suffixes_say(shared):
    for path in filter(lambda path: path.is_file(), shared.rglob("*")):
        name = path.name.lower().removesuffix(".gz")
        expected = [known for known in FORMATS if name.endswith(known.suffixes)]
        found = sniff(path)
        if expected:
            assert found in expected, path
        else:
            assert found is None or found.name not in ("MGF", "mzML", "FASTA"), path


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("run.raw", b"\x01\xa1" + bytes(99), "vendor's raw data.*msconvert"),
        ("run.wiff", b"\xd0\xcf\x11\xe0" + bytes(99), "vendor's raw data"),
        ("notes.md", b"# Notes\n\n> a quotation\nand some prose\n", "not in a format"),
        ("page.xml", b"<html></html>", "the root <html>"),
        ("empty.txt", b"", "is empty"),
    ],
    ids=range(5),
)
def test_other_files_are_refused_when_named_and_passed_over_in_folders(tmp_path, name, content, message):
    path = tmp_path / name
    path.write_bytes(content)
    assert sniff(path) is None
    with pytest.raises(UserError, match=message):
        detect(path)


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_is_not_taken_for_its_member(tmp_path, kind):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "run.mgf").write_text(MGF)
    archive = tmp_path / shutil.make_archive(tmp_path / "runs", kind, tmp_path / "in")
    with pytest.raises(UserError, match="Unpack it"):
        detect(archive)


@pytest.mark.parametrize("part", ["run.d/analysis.baf", "run.d/AcqData/MSScan.bin", "run.raw/_FUNC001.DAT"])
def test_other_vendors_folders_are_refused(tmp_path, part):
    (tmp_path / part).parent.mkdir(parents=True)
    (tmp_path / part).write_text("data")
    with pytest.raises(UserError, match="vendor's raw data"):
        detect(tmp_path / part.partition("/")[0])


def test_an_empty_file_of_ours_is_not_passed_over(tmp_path):
    (tmp_path / "run.mgf").touch()
    with pytest.raises(UserError, match="is empty"):
        sniff(tmp_path / "run.mgf")
