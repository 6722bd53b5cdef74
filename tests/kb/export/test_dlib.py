import sqlite3
import struct
import zlib
from contextlib import closing

import pytest

from kb import KnowledgeBase, UserError
from tests.handmade import PROTON, ladder, neutral_mass

# The peptidoform, its spelling in a dlib, and its fields.
ENTRIES = [
    ("AGSTVLDEFYK", "AGSTVLDEFYK", "PROTEIN=P0"),
    ("C[Pyro-carbamidomethyl]LSDNPGYTR", "C[+39.994915]LSDNPGYTR", "RTINSECONDS=30"),
    ("[Acetyl]-M[Oxidation]GSTVLDEFYK", "M[+58.00548]GSTVLDEFYK", "RTINSECONDS=45\nPROTEIN=P1;P2"),
    ("M[Oxidation]GSTVLDEFYK", "M[+15.994915]GSTVLDEFYK", "RTINSECONDS=60\nPROTEIN=P1;P2"),
    ("YC[Carbamidomethyl]ALLLPLLK", "YC[+57.021464]ALLLPLLK", "RTINSECONDS=6156\nPROTEIN=P3"),
]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dlib")
    (folder / "lib.mgf").write_text(
        "".join(
            f"BEGIN IONS\nSEQ={form}\nCHARGE=2+\nPEPMASS={neutral_mass(plain) / 2 + PROTON}\n{fields}\n"
            + "".join(f"{mz} {height}\n" for mz, height in ladder(plain))
            + "END IONS\n"
            for form, plain, fields in ENTRIES
        )
    )
    base = KnowledgeBase(folder / "small.duckdb")
    base.import_library(folder / "lib.mgf", "main")
    return base


def selected(path, query):
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as con:
        return con.execute(query).fetchall()


def unpacked(length, blob, kind):
    return struct.unpack(f">{length // struct.calcsize(kind)}{kind}", zlib.decompress(blob))


def test_a_dlib_holds_the_timed_entries(library, tmp_path, caplog):
    path = tmp_path / "out.dlib"
    assert library.export(path).n_entries[0] == 4
    found = selected(path, "select * from entries order by RTInSeconds")
    assert [row[5] for row in found] == pytest.approx([30, 45, 60, 6156])
    for row, (_, plain, _) in zip(found, ENTRIES[1:], strict=True):
        assert row[:3] == (pytest.approx(neutral_mass(plain) / 2 + PROTON), 2, plain)
        mz, heights = zip(*ladder(plain), strict=True)
        assert unpacked(*row[7:9], "d") == pytest.approx(mz) and unpacked(*row[9:11], "f") == heights
    assert selected(path, "select * from peptidetoprotein") == [
        ("MGSTVLDEFYK", 0, "P1"),
        ("MGSTVLDEFYK", 0, "P2"),
        ("YCALLLPLLK", 0, "P3"),
    ]
    for warning in ("Left out 1 precursor that", "1 entry has no protein", "1 entry has a cysteine"):
        assert warning in caplog.text


@pytest.mark.parametrize(
    "query",
    [
        *(f"pragma table_info({name})" for name in ("metadata", "entries", "peptidetoprotein", "peptidequants")),
        "select Value from metadata where Key = 'version'",
        "select round(PrecursorMz, 4), PeptideModSeq, round(RTInSeconds) from entries where PeptideSeq = 'YCALLLPLLK'",
    ],
)
def test_it_answers_as_a_file_by_encyclopedia_does(library, shared, tmp_path, query):
    library.export(tmp_path / "out.dlib")
    theirs = selected(shared / "formats/encyclopedia/pan_human_library_600to603.dlib", query)
    assert selected(tmp_path / "out.dlib", query) == theirs != []


def test_decoys_are_refused(library, tmp_path):
    with pytest.raises(UserError, match="cannot mark decoys"):
        library.export(tmp_path / "out.dlib", decoys=True)
