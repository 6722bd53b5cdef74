"""The simulated files, with pyteomics and the formats' schemas as the judges."""

from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from lxml import etree
from pyteomics import fasta, mass, mgf, mzid, mzml, pepxml

from ingest.errors import UserError
from ingest.peptides.masses import PROTON
from ingest.peptides.peptidoform import join, parse
from kb.simulate import simulate
from kb.simulate.text import fixed, scientific

PSMS, RUN = 400, "simulated_1_run1"
SHIFTS = {
    name: mass.calculate_mass(formula=formula)
    for name, formula in {
        "Carbamidomethyl": "H3C2NO",
        "Oxidation": "O",
        "Deamidated": "H-1N-1O",
        "Acetyl": "H2C2O",
    }.items()
}
NAMES = {"C": "Carbamidomethyl", "M": "Oxidation", "N": "Deamidated"}


def mass_of(peptidoform):
    sequence, modifications = parse(peptidoform)
    return mass.fast_mass(sequence) + sum(SHIFTS[name] for _, name in modifications)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """One dataset, written in both pairs of formats."""
    root = tmp_path_factory.mktemp("formats")
    for name in ("comet", "msgf"):
        simulate(root / name, PSMS, 5, datasets=1, files=name, proteins=60)
    return root


@pytest.fixture(scope="module")
def truth(root):
    return pd.read_parquet(root / "comet" / "truth_psms.parquet")


@pytest.fixture(scope="module")
def spectra(root):
    with mgf.read(str(root / "comet" / "simulated_1" / f"{RUN}.mgf"), use_index=False) as reader:
        return list(reader)


@pytest.fixture(scope="module")
def queries(root):
    with pepxml.PepXML(str(root / "comet" / "simulated_1" / f"{RUN}.pep.xml"), use_index=False) as reader:
        return list(reader)


def spelled(hit):
    sites = [each["position"] for each in hit["modifications"]]
    return join(hit["peptide"], [(at, NAMES[hit["peptide"][at - 1]] if at else "Acetyl") for at in sites])


def test_pepxml_has_three_distinct_hits_whose_masses_agree_with_pyteomics(queries, truth):
    assert [spelled(query["search_hit"][0]) for query in queries] == list(truth.peptidoform)
    assert all(truth.peptidoform.str.contains(name).any() for name in SHIFTS)
    for query in queries:
        hits = query["search_hit"]
        assert len({spelled(hit) for hit in hits}) == 3
        assert sorted(hits, key=lambda hit: hit["search_score"]["expect"]) == hits
        for hit in hits:
            assert hit["calc_neutral_pep_mass"] == pytest.approx(mass_of(spelled(hit)), abs=1e-4)


def test_a_hit_names_every_protein_that_gives_its_peptide(root, queries):
    with fasta.read(str(root / "comet" / "proteins.fasta")) as entries:
        proteins = {header.split()[0]: f"K{sequence}$" for header, sequence in entries}
    hits = [hit for query in queries for hit in query["search_hit"]]
    for hit in hits:
        peptide = hit["peptide"] + "$" * (hit["peptide"][-1] not in "KR")
        holders = [name for name, text in proteins.items() if f"K{peptide}" in text or f"R{peptide}" in text]
        assert [each["protein"] for each in hit["proteins"]] == holders
        assert 7 <= len(hit["peptide"]) <= 35
    assert any(len(hit["proteins"]) > 1 for hit in hits)


def test_every_best_hit_is_within_10_ppm_of_its_precursor_or_of_its_isotope(spectra, truth):
    measured = np.array([spectrum["params"]["pepmass"][0] - PROTON for spectrum in spectra])
    masses = truth.peptidoform.map(mass_of)
    errors = measured * truth.true_charge - masses
    assert set(errors.round()) == {0, 1}
    assert ((errors - errors.round() * 1.003355).abs() / masses).max() < 10e-6
    assert [int(spectrum["params"]["scans"]) for spectrum in spectra] == list(truth.scan)


def test_true_spectra_hold_the_y_ions_that_pyteomics_expects(spectra, truth):
    shares = []
    for row, sequence in truth[truth.true_peptidoform == truth.true_sequence].true_sequence.dropna().items():
        ions = np.array([mass.fast_mass(sequence[-n:], ion_type="y", charge=1) for n in range(1, 7)])
        shares.append((np.abs(spectra[row]["m/z array"][:, None] / ions - 1).min(0) < 20e-6).mean())
    assert np.mean(shares) > 0.9


def test_mzml_holds_the_spectra_of_the_mgf(root, spectra, offline_vocabulary):
    path = root / "msgf" / "simulated_1" / f"{RUN}.mzML"
    with mzml.MzML(str(path), use_index=False, cv=offline_vocabulary) as reader:
        for read, expected in zip(reader, spectra, strict=True):
            assert (np.diff(expected["m/z array"]) > 0).all()
            np.testing.assert_allclose(read["m/z array"], expected["m/z array"], rtol=1e-7)
            np.testing.assert_array_equal(read["intensity array"], expected["intensity array"])
            minutes = read["scanList"]["scan"][0]["scan start time"]
            assert minutes * 60 == pytest.approx(expected["params"]["rtinseconds"], abs=0.001)


def test_mzidentml_holds_the_hits_of_the_pepxml(root, queries, offline_vocabulary):
    path = root / "msgf" / "simulated_1" / f"{RUN}.mzid"
    with mzid.MzIdentML(str(path), use_index=False, retrieve_refs=False, cv=offline_vocabulary) as reader:
        records = {}
        for name in ("Peptide", "PeptideEvidence", "DBSequence", "SpectrumIdentificationResult"):
            reader.reset()
            records[name] = {record["id"]: record for record in reader.iterfind(name)}
    for result, query in zip(records["SpectrumIdentificationResult"].values(), queries, strict=True):
        assert result["spectrumID"].endswith(f"scan={query['start_scan']}")
        for item, hit in zip(result["SpectrumIdentificationItem"], query["search_hit"], strict=True):
            peptide = records["Peptide"][item["peptide_ref"]]
            sites = [(each["location"], each["name"]) for each in peptide.get("Modification", [])]
            assert join(peptide["PeptideSequence"], sites) == spelled(hit)
            assert item["MS-GF:EValue"] == pytest.approx(hit["search_score"]["expect"], rel=0.01, abs=0)
            for reference, protein in zip(item["PeptideEvidenceRef"], hit["proteins"], strict=True):
                evidence = records["PeptideEvidence"][reference["peptideEvidence_ref"]]
                assert records["DBSequence"][evidence["dBSequence_ref"]]["accession"] == protein["protein"]
                assert evidence["isDecoy"] == protein["protein"].startswith("DECOY_")


@pytest.mark.parametrize(("suffix", "schema"), [("mzML", "mzML1.1.0.xsd"), ("mzid", "mzIdentML1.1.0.xsd")])
def test_the_psi_formats_obey_their_schemas(root, suffix, schema):
    judge = etree.XMLSchema(etree.XML((files("psims.validation") / "xsd" / schema).read_bytes()))
    judge.assertValid(etree.parse(root / "msgf" / "simulated_1" / f"{RUN}.{suffix}"))


@pytest.mark.parametrize("kind", ["lysate", "purification", "synthetic"])
def test_a_seed_decides_every_byte(tmp_path, kind):
    for name, seed in (("first", 1), ("again", 1), ("other", 2)):
        simulate(tmp_path / name, 100, seed, kind=kind, proteins=30)
    assert contents(tmp_path / "first") == contents(tmp_path / "again") != contents(tmp_path / "other")


@pytest.mark.parametrize("kind", ["lysate", "purification", "synthetic"])
@pytest.mark.parametrize("psms", [1, 7])
def test_the_smallest_studies_have_the_spectra_asked_for(tmp_path, kind, psms):
    counts = []
    study = simulate(tmp_path, psms, kind=kind, proteins=20, progress=counts.append)
    assert len(pd.read_parquet(study.truth)) == sum(counts) == psms


def test_nothing_is_written_over(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for target in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(UserError, match="not empty"):
            simulate(target, 10)
    assert list(contents(tmp_path).values()) == [b"mine"]


@pytest.mark.parametrize(
    "mistake",
    [{"psms": 0}, {"seed": -1}, {"datasets": 0}, {"proteins": 3}, {"kind": "gel"}, {"files": "raw"}],
)
def test_a_bad_argument_is_named(tmp_path, mistake):
    with pytest.raises(UserError, match=next(iter(mistake))):
        simulate(tmp_path, **{"psms": 10} | mistake)


def test_an_interruption_leaves_no_half_study(tmp_path):
    def interrupt(amount):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(tmp_path, 10, proteins=20, progress=interrupt)
    assert not any(tmp_path.iterdir())


def test_numbers_are_spelled_as_python_spells_them():
    values = np.array([0, -0.25, 9.9996, 1234.0004, -17.0306])
    assert fixed(values, 3).to_pylist() == [f"{value:.3f}" for value in values]
    assert scientific(np.array([1.234e-15, 42.0]), 2).to_pylist() == ["1.23E-15", "4.20E1"]
