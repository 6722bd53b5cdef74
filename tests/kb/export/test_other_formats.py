import csv
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
from pyteomics import mass

from kb import KnowledgeBase, UserError
from tests.handmade import junk_decoy, ladder, peptides, rows, scan, write_fasta, write_run

FORMS = [*peptides(5), "PEPM[Oxidation]C[Carbamidomethyl]DEK", "SAMPLEDK[+12.3456]"]
COMPARED = "peptidoform, charge, mz, intensity, proteins, n_replicates, round(library_rt_seconds, 2), ion_mobility"


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("formats")
    base = KnowledgeBase(folder / "small.duckdb")
    results = write_run(folder, "run", [*map(scan, FORMS), scan(FORMS[0]), junk_decoy()])
    mgf = folder / "run.mgf"
    mgf.write_text(mgf.read_text().replace("SCANS=2\n", "SCANS=2\nION_MOBILITY=0.875\n"))
    fasta = write_fasta(folder / "p.fasta", {"P1 GN=ONE": "".join(FORMS[:5]), "=P2": "PEPMCDEKSAMPLEDK"})
    (folder / "irt.csv").write_text(
        "peptide;iRT\n" + "".join(f"{form};{10 * n},5\n" for n, form in enumerate(FORMS[1:4]))
    )
    base.ingest(results, dataset="one", fasta=fasta)
    base.build(irt=folder / "irt.csv")
    return base


@pytest.mark.parametrize("suffix", ["mgf", "sptxt", "msp.gz", "mzSpecLib.txt", "blib"])
def test_a_round_trip(library, base, tmp_path, suffix):
    library.export(tmp_path / f"out.{suffix}")
    base.import_library(tmp_path / f"out.{suffix}", "main")
    query = f"select {COMPARED}{', irt, usi, fragmentation' * (suffix != 'blib')} from library_entries order by 1"
    assert rows(base, query) == rows(library, query)
    assert len(rows(base, query)) == len(FORMS)


def test_parquet_holds_the_entries(library, tmp_path):
    library.export(tmp_path / "out.parquet", proteins="P1")
    table = pd.read_parquet(tmp_path / "out.parquet")
    assert list(table.peptidoform) == sorted(FORMS[:5])
    assert list(table.mz[0]) == pytest.approx([mz for mz, _ in ladder(min(FORMS[:5]))])


def test_the_mzspeclib_package_validates_and_reads_ours(built, tmp_path, monkeypatch):
    from psims.controlled_vocabulary.controlled_vocabulary import obo_cache

    monkeypatch.setattr(obo_cache, "use_remote", False)
    from mzspeclib import SpectrumLibrary
    from mzspeclib.validate import validator

    (accession,) = rows(built, "select accession from protein_tiers order by n_peptides desc, 1 limit 1")[0]
    n_entries = built.export(tmp_path / "out.mzSpecLib.txt", proteins=accession, decoys=True).n_entries[0]
    read = SpectrumLibrary(filename=str(tmp_path / "out.mzSpecLib.txt"))
    chain = validator.load_default_validator() | validator.get_validator_for("peptide")
    chain.validate_library(read)
    assert [error.message for error in chain.error_log if error.requirement_level.name != "may"] == []
    assert len(read) == n_entries > 20


def test_pyopenms_loads_the_assay_table(library, tmp_path):
    import pyopenms

    library.export(tmp_path / "assays.tsv", decoys=True, fragments=4)
    loaded = pyopenms.TargetedExperiment()
    pyopenms.TransitionTSVFile().convertTSVToTargetedExperiment(str(tmp_path / "assays.tsv"), loaded)
    table = pd.read_csv(tmp_path / "assays.tsv", sep="\t")
    assert len(loaded.getTransitions()) == len(table) == table.TransitionId.nunique() == 4 * 2 * len(FORMS)
    assert len(loaded.getPeptides()) == 2 * len(FORMS)
    for row in table.itertuples():
        peptide = pyopenms.AASequence.fromString(row.FullUniModPeptideName)
        assert peptide.getMZ(row.PrecursorCharge) == pytest.approx(row.PrecursorMz, abs=1e-3)
    assert set(table.GeneName.dropna()) == {"ONE"} and "_=P2" in set(table.ProteinName)


def test_a_transition_list_follows_the_rules(library, tmp_path, run_kb):
    rules = ["--table", "transitions", "--protein", "P1", "--ions", "y", "--fragments", 3, "--mz-range", 400, 800]
    assert run_kb("export", library.path, tmp_path / "srm.csv", *rules).exit_code == 0
    ((pick,),) = rows(library, "select peptidoform from proteotypic_precursors where accession = 'P1'")
    heights = {round(mz, 3): height for mz, height in ladder(pick)}
    ions = {n: mass.fast_mass(pick[-n:], ion_type="y", charge=1) for n in range(3, len(pick))}
    allowed = [n for n, mz in ions.items() if 400 <= mz <= 800 and abs(mz - scan(pick).mz) > 2]
    expected = sorted(allowed, key=lambda n: -heights[round(ions[n], 3)])[:3]
    with (tmp_path / "srm.csv").open() as file:
        found = list(csv.DictReader(file))
    assert [(row["PeptideSequence"], int(row["FragmentSeriesNumber"])) for row in found] == [
        (pick, n) for n in expected
    ]
    assert [float(row["ProductMz"]) for row in found] == pytest.approx([ions[n] for n in expected], abs=1e-4)
    assert library.export(tmp_path / "prm.csv", table="inclusion").n_entries[0] == 2


def test_the_blib_has_the_schema_that_bibliospec_writes(library, shared, tmp_path):
    def schema(path):
        with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as con:
            listing = "select t.name, c.name, c.type from sqlite_master as t, pragma_table_info(t.name) as c"
            return con.execute(
                f"{listing} where t.type = 'table' and t.name <> 'RetentionTimes' order by 1, cid"
            ).fetchall()

    library.export(tmp_path / "out.blib")
    assert schema(tmp_path / "out.blib") == schema(shared / "formats/blib/Firstexp.blib")


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("out.blib", {"decoys": True}, "cannot mark decoys"),
        ("out.mgf", {"fragments": 3}, "for a .tsv or .csv"),
        ("out.tsv", {"ions": "q"}, "ion series"),
        ("out.tsv", {"mz_range": (5000, 6000)}, "No entry has a fragment"),
        ("out.msp", {"proteins": "P9"}, "among those chosen"),
    ],
)
def test_a_mistaken_export_writes_nothing(library, tmp_path, name, options, message):
    with pytest.raises(UserError, match=message):
        library.export(tmp_path / name, **options)
    assert list(tmp_path.iterdir()) == []
