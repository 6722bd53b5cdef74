import gzip
import shutil
from collections import Counter

import pyarrow as pa
import pytest
from pyteomics import mzid, pepxml

from ingest import formats
from ingest.errors import UserError
from ingest.peptides.masses import PROTON
from ingest.peptides.peptidoform import neutral_mass
from ingest.report import Report
from ingest.results import scores
from ingest.schemas import PSMS
from ingest.text import xmlcolumns


def read(path):
    report = Report()
    return pa.Table.from_batches(formats.detect(path).read(path, report), PSMS).to_pylist(), report


def plain_copy(path, folder):
    if path.suffix != ".gz":
        return str(path)
    with gzip.open(path) as packed, (folder / path.stem).open("wb") as file:
        shutil.copyfileobj(packed, file)
    return str(folder / path.stem)


def test_every_real_pepxml_agrees_with_pyteomics(shared, tmp_path):
    paths = [
        *shared.glob("formats/pepxml/*"),
        *shared.glob("formats/pair_*/*.pep*"),
        shared / "bsa/BSA3.pep.xml.gz",
    ]
    assert len(paths) >= 17
    for path in paths:
        hits, _ = read(path)
        with pepxml.PepXML(plain_copy(path, tmp_path), use_index=False) as reader:
            expected = [
                (
                    query["spectrum"],
                    query["assumed_charge"],
                    hit["hit_rank"],
                    hit["peptide"],
                    sum(bool(each["protein"]) for each in hit["proteins"]),
                )
                for query in reader
                for result in query.get("search_result", [query])
                for hit in result.get("search_hit", [])
            ]
        found = [(h["title"], h["charge"], h["rank"], h["sequence"], len(h["proteins"])) for h in hits]
        assert Counter(found) == Counter(expected), path.name


@pytest.mark.parametrize("name", ["mzid/few_spectra.mzid", "pair_prg2012_msgf_comet_myrimatch/201208-378803-msgf.mzid"])
def test_real_mzidentml_agrees_with_pyteomics(shared, name, offline_vocabulary):
    hits, report = read(shared / "formats" / name)
    with mzid.MzIdentML(str(shared / "formats" / name), retrieve_refs=True, cv=offline_vocabulary) as reader:
        items = [(result, item) for result in reader for item in result["SpectrumIdentificationItem"]]
    assert report.engine == "MS-GF+"
    for hit, (result, item) in zip(hits, items, strict=True):
        evidence = item["PeptideEvidenceRef"]
        assert (hit["native_id"], hit["sequence"]) == (result["spectrumID"], item["PeptideSequence"])
        assert set(hit["proteins"]) == {each["accession"] for each in evidence}
        assert hit["is_decoy"] == all(each["isDecoy"] for each in evidence)
        assert hit["scores"] and dict(hit["scores"])["MS-GF:EValue"] == item["MS-GF:EValue"]
        mz = neutral_mass(hit["peptidoform"]) / hit["charge"] + PROTON
        assert mz == pytest.approx(item["calculatedMassToCharge"], abs=2e-3)


@pytest.mark.parametrize("stem", ["pair_hela_comet/sample_tiny_hela", "pair_phospho_pyascore/test_psms"])
def test_two_formats_of_one_search_give_the_same_peptidoforms(shared, stem):
    first, second = (read(shared / "formats" / f"{stem}{suffix}")[0] for suffix in (".pep.xml", ".mzid"))
    assert {hit["peptidoform"] for hit in first if hit["rank"] == 1} == {
        h["peptidoform"] for h in second if h["rank"] == 1
    }


PEPXML = """<msms_pipeline_analysis><msms_run_summary base_name="C:\\data\\run" raw_data="mzML">
<search_summary search_engine="X">
<aminoacid_modification aminoacid="C" massdiff="57.0215" mass="160.0307" variable="N"/>
<terminal_modification terminus="n" massdiff="229.1629" mass="230.1708" variable="N" protein_terminus="N"/>
</search_summary>
<spectrum_query spectrum="run.5.5.2" start_scan="5" assumed_charge="2" precursor_neutral_mass="761.3">
<search_result>{}</search_result></spectrum_query></msms_run_summary></msms_pipeline_analysis>"""
HIT = '<search_hit hit_rank="1" peptide="{}" protein="P1 a protein" calc_neutral_pep_mass="{}">{}</search_hit>'
PROPHETS = (
    '<search_score name="expect" value="0.1"/><search_score name="note" value="text"/>'
    '<analysis_result><peptideprophet_result probability="0.9"/></analysis_result>'
    '<analysis_result><interprophet_result probability="0.99"/></analysis_result>'
)


def test_fixed_modifications_from_the_header_and_prophets(tmp_path):
    (tmp_path / "a").write_text(PEPXML.format(HIT.format("PECK", 761.394, PROPHETS) + HIT.format("PEXK", 0, "")))
    (hit,), report = read(tmp_path / "a")
    assert (hit["peptidoform"], hit["proteins"], hit["run"]) == (
        "[TMT6plex]-PEC[Carbamidomethyl]K",
        ["P1"],
        "C:\\data\\run.mzML",
    )
    assert dict(hit["scores"]) == {
        "expect": 0.1,
        "peptideprophet_probability": 0.9,
        "iprophet_probability": 0.99,
    }
    assert report.left_out.total() == 1


@pytest.mark.parametrize(
    ("hit", "message"),
    [
        (HIT.format("PECK", 999.9, ""), "do not give the mass"),
        (
            HIT.format(
                "PECK",
                0,
                '<modification_info><mod_aminoacid_mass position="9" mass="1"/></modification_info>',
            ),
            "outside",
        ),
    ],
)
def test_a_pepxml_that_would_be_misread_is_refused(tmp_path, hit, message):
    (tmp_path / "a").write_text(PEPXML.format(hit))
    with pytest.raises(UserError, match=message):
        read(tmp_path / "a")


def test_an_odd_hit_and_a_value_that_is_no_number_are_counted(tmp_path):
    outside = '<modification_info><mod_aminoacid_mass position="9" mass="1"/></modification_info>'
    hits = HIT.format("PECK", "heavy", "") + HIT.format("PEMK", 0, outside) + HIT.format("PEDK", 0, '<a label="x"/>')
    (tmp_path / "a").write_text(PEPXML.format(hits))
    found, report = read(tmp_path / "a")
    assert [hit["sequence"] for hit in found] == ["PECK", "PEDK"] and report.unread == ["a@label"]
    for words in (
        "'a@label' looks like a modification",
        "'heavy' in the <search_hit> at line 7",
        "outside the peptide",
    ):
        assert words in " ".join(report.warnings)


def test_a_padded_setting_gets_its_name_and_an_open_search_shift_does_not(tmp_path):
    setting = '<aminoacid_modification aminoacid="M" massdiff="15.990000" mass="147.030485" variable="Y"/>'
    listed = '<modification_info><mod_aminoacid_mass position="3" mass="{}"/></modification_info>'
    both = HIT.format("PEMK", 0, listed.format("147.030485")) + HIT.format("PEMK", 0, listed.format("147.0000"))
    (tmp_path / "a").write_text(PEPXML.format(both).replace("</search_summary>", f"{setting}</search_summary>"))
    assert [hit["peptidoform"] for hit in read(tmp_path / "a")[0]] == [
        "[TMT6plex]-PEM[Oxidation]K",
        "[TMT6plex]-PEM[+15.9595]K",
    ]


MZID = """<MzIdentML><SequenceCollection>
<DBSequence id="t" accession="P1"/><DBSequence id="d" accession="XXX_P2"/>
<Peptide id="p"><PeptideSequence>PECK</PeptideSequence>{}</Peptide>
<PeptideEvidence id="e1" peptide_ref="p" dBSequence_ref="t" isDecoy="false"/>
<PeptideEvidence id="e2" peptide_ref="p" dBSequence_ref="d" isDecoy="true"/></SequenceCollection>
<SpectrumIdentificationProtocol><ModificationParams><SearchModification fixedMod="true" massDelta="57.020000"
residues="C"/></ModificationParams></SpectrumIdentificationProtocol><SpectraData id="s" location="run.mgf"/>
<SpectrumIdentificationResult spectrumID="index=0" spectraData_ref="s">
<SpectrumIdentificationItem chargeState="2" rank="1" peptide_ref="p">{}</SpectrumIdentificationItem>
<cvParam accession="MS:1000016" value="1.5" unitName="minute"/></SpectrumIdentificationResult></MzIdentML>"""
REFERENCE = '<PeptideEvidenceRef peptideEvidence_ref="{}"/>'


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ("", ["PEC[Carbamidomethyl]K"]),
        ('<SubstitutionModification location="2" replacementResidue="A"/>', ["PAC[Carbamidomethyl]K"]),
        (
            '<Modification location="0"><cvParam accession="UNIMOD:1"/></Modification>',
            ["[Acetyl]-PEC[Carbamidomethyl]K"],
        ),
        (
            '<Modification location="4" monoisotopicMassDelta="138"><cvParam accession="MS:1002509"/></Modification>',
            [],
        ),
        ('<Modification monoisotopicMassDelta="15.9949"/>', []),
    ],
)
def test_an_mzidentml_peptide_is_spelled_or_counted(tmp_path, change, expected):
    (tmp_path / "a").write_text(MZID.format(change, ""))
    hits, report = read(tmp_path / "a")
    assert ([hit["peptidoform"] for hit in hits], report.left_out.total()) == (expected, 1 - len(expected))


@pytest.mark.parametrize(("keys", "is_decoy"), [(["e1"], False), (["e2"], True), (["e1", "e2"], False), ([], False)])
def test_an_mzidentml_hit_is_a_decoy_only_if_all_its_proteins_are(tmp_path, keys, is_decoy):
    (tmp_path / "a").write_text(MZID.format("", "".join(map(REFERENCE.format, keys))))
    (hit,), _ = read(tmp_path / "a")
    assert (hit["is_decoy"], hit["index"], hit["scan"], hit["rt_seconds"]) == (is_decoy, 0, None, 90)


def test_a_dangling_reference_is_refused_with_its_line(tmp_path):
    (tmp_path / "a").write_text(MZID.format("", REFERENCE.format("e3")))
    with pytest.raises(UserError, match=r"line 9.*'e3'"):
        read(tmp_path / "a")


@pytest.mark.parametrize("name", ["pepxml/PepXMLFile_test.pepxml", "mzid/Mascot_MSMS_example.mzid"])
def test_where_blocks_end_does_not_show(shared, monkeypatch, name):
    whole = read(shared / "formats" / name)
    monkeypatch.setattr(xmlcolumns, "BLOCK_BYTES", 3000)
    assert read(shared / "formats" / name) == whole


@pytest.mark.parametrize(
    ("counts", "override", "expected"),
    [
        (
            {"expect": 100, "peptideprophet_probability": 100, "iprophet_probability": 99},
            None,
            "iprophet_probability probability",
        ),
        ({"MS-GF:SpecEValue": 100, "MS-GF:EValue": 100}, None, "MS-GF:EValue e_value"),
        ({"xcorr": 100, "expect": 40}, None, "xcorr higher"),
        ({"xcorr": 100, "expect": 100}, "XCorr", "xcorr higher"),
        ({"My:score": 100}, "My:score:lower", "My:score lower"),
    ],
)
def test_the_choice_of_score(counts, override, expected):
    assert scores.choose(counts, 100, override) == scores.Score(*expected.split())


@pytest.mark.parametrize(
    ("override", "message"), [(None, "scores are: odd"), ("odd", "odd:KIND"), ("x", "no score 'x'")]
)
def test_an_unknown_score_needs_its_kind(override, message):
    with pytest.raises(UserError, match=message):
        scores.choose({"odd": 100}, 100, override)
