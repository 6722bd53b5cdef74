import gzip
import shutil
import subprocess

import numpy as np
import pytest
from pyteomics import mgf

from kb import UserError
from kb.export import sptxt
from kb.export.mgf import mass_notation
from tests.handmade import junk_decoy, scan, values, write_fasta, write_run

needs_spectrast = pytest.mark.skipif(not shutil.which("spectrast"), reason="SpectraST is not on PATH")


def headers(path):
    """Each sptxt entry's header lines, by name."""
    blocks = ("\n" + path.read_text()).split("\nName: ")[1:]
    return [dict(line.split(": ", 1) for line in f"Name: {block}".splitlines() if ": " in line) for block in blocks]


def test_pyteomics_reads_the_mgf_back(built, tmp_path):
    built.export(tmp_path / "library.mgf")
    entries = built.sql("from library_entries where not is_decoy order by sequence, peptidoform, charge")
    with mgf.read(str(tmp_path / "library.mgf"), use_index=False) as reader:
        read = list(reader)
    assert len(read) == len(entries) > 1000
    for entry, spectrum in zip(entries.itertuples(), read, strict=True):
        found = spectrum["params"]
        assert "".join(filter(str.isalpha, found["seq"])) == entry.sequence
        assert (found["title"], found["usi"]) == (f"{entry.peptidoform}/{entry.charge}", entry.usi)
        assert (found["charge"], found["protein"].split(";")) == ([entry.charge], list(entry.proteins))
        assert found["pepmass"][0] == pytest.approx(entry.precursor_mz, abs=1e-6)
        assert np.array_equal(spectrum["m/z array"].astype(np.float32), entry.mz)
        assert np.array_equal(spectrum["intensity array"].astype(np.float32), entry.intensity)


def test_massive_kb_notation():
    assert mass_notation("[Acetyl]-PEPM[Oxidation]C[Carbamidomethyl]K") == "+42.011PEPM+15.995C+57.021K"


def test_an_sptxt_entry(base, tmp_path):
    peptidoform = "PEPTM[Oxidation]C[Carbamidomethyl]K"
    fasta = write_fasta(tmp_path / "p.fasta", {"sp|Q1|A_X": "MRPEPTMCKA"})
    results = write_run(tmp_path, "run 1", [scan(peptidoform), junk_decoy()])
    base.ingest(results, dataset="one", fasta=fasta)
    base.build()
    base.export(tmp_path / "out.sptxt")
    entry = (tmp_path / "out.sptxt").read_text().split("### ===\n")[1].splitlines()
    assert entry[:10] == [
        "Name: PEPTM[147]C[160]K/2",
        "LibID: 0",
        "MW: 879.3819",
        f"PrecursorMZ: {scan(peptidoform).mz:.6f}",
        "Status: Normal",
        "FullName: R.PEPTM[147]C[160]K.A/2 (HCD)",
        "Comment: Mods=2/4,M,Oxidation/5,C,Carbamidomethyl Fullname=R.PEPTM[147]C[160]K.A/2 Parent=439.6910 "
        "Nreps=1/1 Protein=1/Q1 RetentionTime=1.5 Score=9.0000 FDR=0.000000 SiteProbability=1.0000 "
        "ProForma=PEPTM[Oxidation]C[Carbamidomethyl]K "
        'USI="mzspec:USI000000:run 1:scan:1:PEPTM[Oxidation]C[Carbamidomethyl]K/2"',
        "NumPeaks: 12",
        "98.06004\t67\tb1/0",
        "147.1128\t71\ty1/0",
    ]


def test_terminal_stacked_and_unknown_modifications_for_spectrast():
    forms = ["[Acetyl][TMT6plex]-PEC[Nethylmaleimide]K[+12.3456]-[Amidated]", "M[Oxidation]K[GG]"]
    assert [site[:3] for site in sptxt.sites(forms[0])[1]] == [
        (-1, "n", "Mass+271.1735"),
        (2, "C", "Nethylmaleimide"),
        (3, "K", "Mass+12.3456"),
        (-2, "c", "Amidated"),
    ]
    assert sptxt.user_modifications(forms).splitlines() == [
        "C[Nethylmaleimide]|+125.047679|Nethylmaleimide",
        "K[Mass+12.3456]|+12.345600|Mass+12.3456",
        "n[Mass+271.1735]|+271.173497|Mass+271.1735",
    ]


def imported_by_spectrast(path, *options):
    subprocess.run(["spectrast", *options, "-cNread", path.name], cwd=path.parent, check=True, capture_output=True)
    return {entry["Name"]: float(entry["PrecursorMZ"]) for entry in headers(path.with_name("read.sptxt"))}


@needs_spectrast
def test_spectrast_imports_every_entry_with_its_modifications(built, tmp_path):
    built.export(tmp_path / "library.sptxt", decoys=True)
    written = {entry["Name"]: float(entry["PrecursorMZ"]) for entry in headers(tmp_path / "library.sptxt")}
    assert imported_by_spectrast(tmp_path / "library.sptxt") == pytest.approx(written, abs=1e-3)


@needs_spectrast
def test_spectrast_takes_other_modifications_from_the_file_beside(base, tmp_path):
    scans = [scan("PEC[Nethylmaleimide]TIDEK"), scan("SAMPLEDK[+12.3456]"), junk_decoy()]
    base.ingest(write_run(tmp_path, "run", scans), dataset="one")
    base.build()
    base.export(tmp_path / "library.sptxt")
    found = imported_by_spectrast(tmp_path / "library.sptxt", "-Mlibrary.sptxt.usermods")
    assert sorted(found.values()) == pytest.approx(sorted(each.mz for each in scans[:2]), abs=1e-3)


def test_gzip_holds_the_same_text(built, tmp_path):
    built.export(tmp_path / "library.sptxt")
    built.export(tmp_path / "library.SPTXT.gz")
    assert gzip.decompress((tmp_path / "library.SPTXT.gz").read_bytes()) == (tmp_path / "library.sptxt").read_bytes()
    assert len(headers(tmp_path / "library.sptxt")) == values(built, "select n_precursors from releases")[0]


@pytest.mark.parametrize(("name", "opening"), [("out.mgf", "\nBEGIN IONS"), ("out.sptxt", "\nName: ")])
def test_a_name_cannot_forge_an_entry(base, tmp_path, name, opening):
    forgery = "x\nName: FAKE/2\rBEGIN IONS\nBEGIN IONS"
    base.ingest(write_run(tmp_path, "run Mods=0", [scan("PEPTIDEK"), junk_decoy()]), dataset=forgery)
    base.build(forgery)
    base.export(tmp_path / name, forgery)
    assert (tmp_path / name).read_text().count(opening) == 1


def test_a_refused_export_leaves_the_target_alone(built, tmp_path):
    target = tmp_path / "library.mgf"
    target.write_text("precious")
    with pytest.raises(UserError, match=r"no library 'other'.*main"):
        built.export(target, "other")
    with pytest.raises(UserError, match="names no library format"):
        built.export(tmp_path / "library.doc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
