import pytest

from ingest import formats
from ingest.report import Report
from kb import UserError
from tests.handmade import ladder, rows, scan, values

FORM = "PEC[Carbamidomethyl]M[Oxidation]DEK"
PEAKS = "".join(f'{mz:.4f}\t{intensity}\t"?"\n' for mz, intensity in ladder(FORM))
MODS = "Mods=2/2,C,Carbamidomethyl/3,M,Oxidation"


def record(name="PECMDEK/2", comment=f"Comment: {MODS}", count="Num peaks: 12"):
    return f"Name: {name}\n{comment} Parent={scan(FORM).mz:.3f}\n{count}\n{PEAKS}\n"


@pytest.mark.parametrize(
    "text",
    [
        record(),
        record(count="NumPeaks: 12").replace("Name:", "NAME:"),
        record(comment="Comments: Mods=2(2,C,CAM)(3,M,Oxidation)", count="Num Peaks: 12"),
        record("PECM(O)DEK/2_2(2,C,CAM)(3,M,Oxidation)_30eV"),
        record("PEC[160]M[147]DEK/2", "Comment: Mods=0"),
        record(comment="Comment: Mods=1/3,M,Oxidation"),
        record(comment="Comment: Mods=2/3,C,Carbamidomethyl/4,M,Oxidation"),
        f"BEGIN IONS\nSEQ=PEC+57.021M+15.995DEK\nCHARGE=2+\nPEPMASS={scan(FORM).mz}\n{PEAKS}END IONS\n",
    ],
)
def test_each_way_of_writing_an_entry(tmp_path, text):
    from ingest import formats
    from ingest.report import Report

    (tmp_path / "library").write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    (batch,) = formats.detect(tmp_path / "library").read_library(tmp_path / "library", Report())
    assert [(e["peptidoform"], e["charge"], len(e["mz"])) for e in batch.to_pylist()] == [(FORM, 2, 12)]


def test_replicates_merge_and_the_fdr_is_the_maker_s(base, tmp_path):
    (tmp_path / "a.msp").write_text(record() * 3 + record("nothing"))
    release = base.import_library(tmp_path / "a.msp", "theirs").iloc[0]
    assert rows(base, "select peptidoform, n_replicates, list_max(intensity) from library_entries") == [
        (FORM, 3, 10_000)
    ]
    assert "their maker's" in release.warnings[0]
    assert rows(base, "select precursor_fdr, is_fdr_controlled from releases") == [(None, None)]
    assert values(base, "select left_out from library_files") == [{"an entry with no peptide": "1"}]
    assert base.explain(FORM, "theirs")["stages"].passed.all()
    assert base.check(sources=True).n_faults.sum() == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (record("nothing"), "no library entry"),
        (record(comment="Comment: Mods=1/0,P,Phospho"), "do not give the mass"),
        (record()[:-40], "cut short"),
        (">P1\nPEPTIDEKPEPTIDEKPEPTIDEK\n", "no spectral library"),
    ],
)
def test_a_bad_library_is_refused(base, tmp_path, text, message):
    (tmp_path / "a.msp").write_text(text)
    with pytest.raises(UserError, match=message):
        base.import_library(tmp_path / "a.msp", "theirs")
    assert not base.path.exists()


@pytest.mark.parametrize("suffix", ["mgf", "sptxt"])
def test_an_export_comes_back_the_same(built, base, tmp_path, suffix):
    built.export(tmp_path / f"library.{suffix}")
    base.import_library(tmp_path / f"library.{suffix}", "main")
    query = """
        select peptidoform, charge, mz, intensity, proteins, n_replicates, usi, fragmentation
        from library_entries where not is_decoy order by all
    """
    assert rows(base, query) == rows(built, query)


def test_exported_decoys_come_back_as_decoys(built, base, tmp_path):
    built.export(tmp_path / "library.sptxt", decoys=True)
    release, own = base.import_library(tmp_path / "library.sptxt", "main").iloc[0], built.sql("from releases").iloc[0]
    assert release.n_precursors == own.n_precursors
    assert release.n_decoy_precursors == pytest.approx(own.n_precursors + own.n_decoy_precursors, abs=5)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (("35.5", "70"), [(2130, None), (4200, None)]),
        (("35.5", "3600"), [(35.5, None), (3600, None)]),
        (("-20", "70"), [(None, -20), (None, 70)]),
        (("35.5min", "soon"), [(2130, None), (None, None)]),
    ],
)
def test_an_msp_s_times_and_unlisted_cysteines_are_read_from_the_whole_file(tmp_path, times, expected):
    forms = ["AGC[Carbamidomethyl]LLVEDK", "VEC[Carbamidomethyl]DDGHTAK"]
    text = ""
    for form, time in zip(forms, times, strict=True):
        text += f"Name: {form.replace('[Carbamidomethyl]', '')}/2\nComment: Mods=0 RT={time}\n"
        text += f"Num peaks: {len(ladder(form))}\n" + "".join(f"{mz} {height}\n" for mz, height in ladder(form))
    (path := tmp_path / "a.msp").write_text(text)
    (read,) = formats.detect(path).read(path, Report())
    assert read["peptidoform"].to_pylist() == forms
    assert list(zip(read["rt_seconds"].to_pylist(), read["irt"].to_pylist(), strict=True)) == expected
