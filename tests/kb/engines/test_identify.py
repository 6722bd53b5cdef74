import shutil
import sys

import pytest

from kb import UserError
from kb.engines import comet, sage
from kb.engines.settings import Modification, modifications
from tests.handmade import ladder, peptides, rows, scan, values, write_fasta, write_run

PROGRAMS = {"comet": "comet-ms", "xtandem": "tandem"}


def need(engine):
    if engine in PROGRAMS and not shutil.which(PROGRAMS[engine]):
        pytest.skip(f"{PROGRAMS[engine]} is not on PATH")


@pytest.fixture
def small(tmp_path):
    forms = [*peptides(6, 12), "AGDEM[Oxidation]VFC[Carbamidomethyl]TNEK", "GAVDES[Phospho]FNEQAGK"]
    scans = [scan(form, peaks=sorted([*ladder(form), (131.5, 9), (1500.5, 9)])) for form in forms]
    write_run(tmp_path, "-odd name", scans)
    proteins = {"P1": "MK" + "".join(forms[:6]), "P2": "MRAGDEMVFCTNEKGAVDESFNEQAGK"}
    return tmp_path / "-odd name.mgf", write_fasta(tmp_path / "p.fasta", proteins), forms


@pytest.mark.parametrize("engine", ["sage", "comet", "xtandem"])
def test_each_engine_finds_the_planted_peptides_with_the_user_s_modifications(base, small, engine):
    need(engine)
    spectra, fasta, forms = small
    options = {"dataset": "one", "fasta": fasta, "engine": engine, "variable": ["Oxidation@M", "Phospho@ST"]}
    base.identify(spectra, psm_fdr=1, **options)
    assert values(base, "select peptidoform from psm_provenance where rank = 1 order by scan") == forms
    assert "79.966" in str(values(base, "select parameters from searches"))
    assert base.identify(spectra, psm_fdr=1, **options).empty
    assert base.check(sources=True).n_faults.sum() == 0


def test_sage_gives_the_same_hits_from_a_database_in_parts(base, small, monkeypatch):
    # Of lower hits that tie at the last place kept, Sage reports any.
    found, query = (
        [],
        """
        select scan, rank, if(rank = 1, peptidoform, ''), round(score, 6)
        from psm_provenance where dataset = ? order by all
    """,
    )
    for dataset, share in (("whole", 0.5), ("parts", 1e-6)):
        monkeypatch.setattr(sage, "INDEX_SHARE", share)
        shutil.rmtree(f"{base.path}.results", ignore_errors=True)
        base.identify(small[0], dataset=dataset, fasta=small[1], precursor_tolerance="100Da")
        found.append(rows(base, query, [dataset]))
    assert found[0] == found[1] and len(found[0]) > len(small[2])


def test_an_engine_s_failure_is_reported_in_its_own_words(base, small, monkeypatch):
    monkeypatch.setattr(comet, "program", lambda: sys.executable)
    with pytest.raises(UserError, match=r"(?s)Comet failed with status 2.*Unknown option"):
        base.identify(small[0], dataset="one", fasta=small[1], engine="comet")
    monkeypatch.setenv("PATH", "")
    with pytest.raises(UserError, match="apt install tandem-mass"):
        base.identify(small[0], dataset="one", fasta=small[1], engine="xtandem")
    assert not base.path.exists()


def test_ways_to_write_a_modification():
    assert modifications("42.0106@^K", "-17.0265@^Q", "none") == (
        Modification(42.0106, "^", ""),
        Modification(42.0106, "", "K"),
        Modification(-17.0265, "^", "Q"),
    )
    with pytest.raises(UserError, match="Oxidation@M"):
        modifications("Oxidation@M\nadd_C = 1")


@pytest.mark.long
@pytest.mark.parametrize(("engine", "preset"), [("sage", "tryptic"), ("comet", "tryptic"), ("xtandem", "massive-kb")])
def test_real_spectra_and_a_fasta_alone_give_a_library(base, shared, engine, preset):
    need(engine)
    spectra, fasta = (shared / "a549" / f"TaGe_SA_A549_3_snip.{suffix}" for suffix in ("mzML", "fasta"))
    base.identify(spectra, dataset="one", fasta=fasta, engine=engine, preset=preset)
    assert base.build().n_precursors[0] >= 15


@pytest.mark.long
def test_sage_accepts_nearly_as_many_psms_as_comet(base, shared):
    folder = shared / "pfuriosus"
    found = base.identify(folder / "part_c.mgf", dataset="one", fasta=folder / "pyro_crap_td.fasta")
    assert found.n_targets[0] >= 0.95 * 3568


@pytest.mark.long
def test_a_raw_file_is_searched(base, shared):
    base.identify(
        shared / "vendor/small.RAW",
        dataset="one",
        fasta=shared / "fasta/crap_2015-01-30.fasta",
        psm_fdr=1,
        precursor_tolerance="3Da",
    )
    assert values(base, "select count(*) > 5 and bool_and(is_ion_trap) from psms") == [True]
