"""EncyclopeDIA's dlib and elib."""

import sqlite3
import struct
import zlib
from contextlib import closing

import pytest

from ingest.errors import UserError
from ingest.peptides.peptidoform import neutral_mass
from ingest.report import ODD_RECORD
from tests.handmade import PROTON, rows
from tests.ingest.test_every_format import read

SCHEMA = """
    create table metadata (Key, Value);
    create table peptidetoprotein (PeptideSeq, isDecoy, ProteinAccession);
    create table entries (
        PrecursorMz, PrecursorCharge, PeptideModSeq, PeptideSeq, RTInSeconds, RTInSecondsStop, SourceFile,
        MassEncodedLength, MassArray, IntensityEncodedLength, IntensityArray
    );
    insert into peptidetoprotein values ('SAMPLEK', 0, 'P1'), ('SAMPLEK', 1, 'DECOY_P2'), ('ELPMASK', 1, 'DECOY_P1');
"""


def entry(form="SAMPLEK", spelled=None, time=100, stop=None, source="run.mzML", n_bytes=16):
    mz, intensity = zlib.compress(struct.pack(">2d", 300.5, 400.5)), zlib.compress(struct.pack(">2f", 1, 2))
    return neutral_mass(form) / 2 + PROTON, 2, spelled or form, form, time, stop, source, n_bytes, mz, 8, intensity


def dlib(folder, *entries):
    with closing(sqlite3.connect(folder / "a.dlib")) as con, con:
        con.executescript(SCHEMA)
        con.executemany(f"insert into entries values ({','.join('?' * 11)})", entries)
    return folder / "a.dlib"


def test_a_first_residue_gives_up_its_terminus(tmp_path):
    forms = {
        "S[+42.010565]AMPLEK": "[Acetyl]-SAMPLEK",
        "M[+58.00548]AMPLEK": "[Acetyl]-M[Oxidation]AMPLEK",
        "K[+458.325864]AMPLER": "[TMT6plex]-K[TMT6plex]AMPLER",
        "Q[-17.026549]AMPLEC[+57.0]K": "Q[Gln->pyro-Glu]AMPLEC[Carbamidomethyl]K",
    }
    found = read(dlib(tmp_path, *(entry(form, spelled) for spelled, form in forms.items())))[0]
    assert [each["peptidoform"] for each in found] == list(forms.values())


def test_decoys_and_a_damaged_entry(tmp_path):
    found, report = read(dlib(tmp_path, entry(), entry("ELPMASK"), entry(n_bytes=24)))
    assert [(each["is_decoy"], each["proteins"]) for each in found] == [(False, ["P1"]), (True, ["DECOY_P1"])]
    assert report.left_out == {ODD_RECORD: 1}


@pytest.mark.parametrize(
    ("source", "times", "stop", "expected"),
    [
        ("run.mzML", (600, 1200), None, [(600, None), (1200, None)]),
        ("run.mzML", (-6, 1200), 1300, [(None, None), (1200, None)]),
        ("library.tsv", (0, 1200), None, [(None, 0), (None, 20)]),
        ("upload.dat", (-60, 1200), None, [(None, -1), (None, 20)]),
        ("Prosit", (10, 120), None, [(None, 10), (None, 120)]),
        ("library.tsv", (0, 0), None, [(None, None)] * 2),
    ],
)
def test_seconds_or_irt(tmp_path, source, times, stop, expected):
    found = read(dlib(tmp_path, *(entry(time=time, stop=stop, source=source) for time in times)))[0]
    assert [(each["rt_seconds"], each["irt"]) for each in found] == expected


def test_a_file_cut_short_is_refused(tmp_path):
    path = dlib(tmp_path, *[entry()] * 200)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(UserError, match="Copy it again"):
        read(path)


@pytest.mark.parametrize(
    ("name", "time", "n_entries"),
    [("BCS_hela.elib", "rt_seconds", 111), ("pan_human_library_600to603.dlib", "irt * 60", 837)],
)
def test_real_files_import_with_their_values(shared, base, name, time, n_entries):
    path = shared / "formats/encyclopedia" / name
    base.import_library(path, "theirs")
    query = f"""
        select peptidoform, charge, precursor_mz, {time}, proteins, mz, intensity
        from imported_entries join precursors using (precursor_id) join entry_peaks using (peaks_key)
    """
    found = {row[:2]: row[2:] for row in rows(base, query)}
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as con:
        mapped = con.execute("select PeptideSeq, ProteinAccession from peptidetoprotein").fetchall()
        names = "PeptideModSeq, PrecursorCharge, PeptideSeq, PrecursorMz, RTInSeconds, MassArray, IntensityArray"
        expected = con.execute(f"select {names} from entries").fetchall()
    assert len(found) == len(expected) == n_entries
    for spelled, charge, sequence, mz, seconds, masses, heights in expected:
        form = spelled.replace("+57.021464", "Carbamidomethyl").replace("+15.994915", "Oxidation")
        ours = found[form, charge]
        pairs = zip(
            struct.iter_unpack(">d", zlib.decompress(masses)),
            struct.iter_unpack(">f", zlib.decompress(heights)),
            strict=True,
        )
        peaks = sorted((*at, *height) for at, height in pairs if height[0] > 0)
        assert ours[:2] == pytest.approx((mz, seconds), abs=0.002)
        assert set(ours[2]) == {protein.split("|")[1] for own, protein in mapped if own == sequence}
        assert ours[3] == pytest.approx([at for at, _ in peaks])
        assert sorted(ours[4]) == pytest.approx(sorted(height for _, height in peaks))
