"""Named shifts, protein groups, and the XML formats that carry a search's matches."""

import csv
from importlib.util import find_spec
from pathlib import Path

import pytest
from lxml import etree
from pyteomics import mzid, pepxml

from kb import KnowledgeBase, UserError
from tests.handmade import junk_decoy, rows, scan, values, write_fasta, write_run

A, B, C, D, E = "AEMGHDMSPK", "TFDYM[Oxidation]EGHPR", "GWSNEDFHAVK", "SHPEFDGAYK", "YHDFGEPSTWR"
ODD = 'P<1>&"'
PROTEINS = {ODD: f"{A}TFDYMEGHPREVK", "P2": f"{C}{E}", "P3": f"MMR{C}{E}", "P4": f"{C}WWR", "P5": "SHPEFDGAYKNNR"}
# What was measured, and the library's peptide, the name and the residue that it should get.
SHIFTED = {
    "AEMGHDM[Oxidation]SPK": (A, "Oxidation", 7),
    "AEM[Oxidation]GHDMSPK": (A, "Oxidation", 3),
    "TFDYMEGHPR": (B, "Loss of Oxidation", 5),
    "TFDYM[Oxidation]EGHPREVK": (B, "Extra C-terminal EVK", 10),
    "SNEDFHAVK": (C, "Loss of N-terminal GW", 1),
    "GWSN[Deamidated]EDFHAVK": (C, "Deamidated", 4),
    "YHDFGEPS[Phospho]TWR": (E, "Phospho", 8),
    "YHDF[+33.3330]GEPSTWR": (E, None, 4),
}


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("shifts")
    base = KnowledgeBase(folder / "k.duckdb")
    results = write_run(folder, "a", [*map(scan, (A, B, C, D, E)), junk_decoy()])
    base.ingest(results, dataset="a", fasta=write_fasta(folder / "p.fasta", PROTEINS))
    base.build()
    write_run(
        folder,
        "shifted",
        [scan(form.replace("Deamidated", "+0.984016").replace("Phospho", "+79.966331")) for form in SHIFTED],
    ).unlink()
    return base, folder


def test_shifts_are_named_placed_and_summed_up(library):
    base, folder = library
    found = base.search(folder / "shifted.mgf", open_search=True, fdr=1)
    told = found.astype(object).where(found.notna(), None)
    assert list(zip(told.peptidoform, told.shift_name, told.shift_position, strict=True)) == list(SHIFTED.values())
    assert list(found.shifted_peptidoform) == list(SHIFTED)
    assert list(found.precursor_error_ppm.abs() < 0.1) == list(found.shift_name.notna())
    query = "select n_targets, top_residue from library_search_shifts where library_search_id = ? and shift_name = ?"
    assert rows(base, query, [found.attrs["library_search_id"], "Oxidation"]) == [(2, "M")]


def test_a_pin_does_not_tell_which_shifts_have_names(library, tmp_path):
    base, folder = library
    base.search(folder / "shifted.mgf", open_search=True, fdr=1, ranks=3, out=tmp_path / "h.pin")
    with (tmp_path / "h.pin").open() as file:
        assert {float(row["abs_precursor_error_ppm"]) for row in csv.DictReader(file, delimiter="\t")} == {0}


def test_proteins_that_the_matches_cannot_tell_apart_are_one_group(library, tmp_path):
    base, folder = library
    base.search(folder / "a.mgf", proteins_out=tmp_path / "p.csv", store=False)
    with (tmp_path / "p.csv").open() as file:
        found = {(row["proteins"], row["subset_proteins"], row["n_precursors"]) for row in csv.DictReader(file)}
    assert found == {(ODD, "", "2"), ("P2;P3", "P4", "2"), ("P5", "", "1")}
    with pytest.raises(UserError, match="no format for proteins"):
        base.search(folder / "a.mgf", proteins_out=tmp_path / "p.mzid")


@pytest.mark.parametrize(("name", "schema"), [("h.mzid", "mzIdentML1.1.0.xsd"), ("h.pep.xml", "pepXML_v114.xsd")])
def test_other_readers_take_the_xml_formats(library, base, tmp_path, name, schema, offline_vocabulary):
    import pyopenms

    (searcher, folder), path = library, tmp_path / name
    searcher.search(folder / "a.mgf", out=path)
    schemas = Path(find_spec("pyopenms").origin).parent / "share/OpenMS/SCHEMAS"
    # pepXML's schema has a closed list of engines.
    document = etree.fromstring(path.read_bytes().replace(b'search_engine="SpectraKB"', b'search_engine="SEQUEST"'))
    etree.XMLSchema(etree.parse(schemas / schema)).assertValid(document)
    proteins, peptides = [], pyopenms.PeptideIdentificationList()
    if name == "h.mzid":
        with mzid.MzIdentML(str(path), cv=offline_vocabulary) as reader:
            read = [each["SpectrumIdentificationItem"][0]["PeptideSequence"] for each in reader]
        pyopenms.MzIdentMLFile().load(str(path), proteins, peptides)
    else:
        with pepxml.PepXML(str(path)) as reader:
            read = [each["search_hit"][0]["peptide"] for each in reader]
        pyopenms.PepXMLFile().load(str(path), proteins, peptides)
    assert read == [A, "TFDYMEGHPR", C, D, E]
    spelled = [each.getHits()[0].getSequence().toString() for each in peptides]
    assert spelled == [A, "TFDYM(Oxidation)EGHPR", C, D, E]
    base.ingest([path, folder / "a.mgf"], dataset="back", vouch=True)
    assert values(base, "select peptidoform from psm_provenance order by scan") == [A, B, C, D, E]
