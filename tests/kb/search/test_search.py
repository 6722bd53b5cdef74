import csv
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from lxml import etree
from pyteomics import mztab

from kb import KnowledgeBase, UserError
from kb.search import fragment_index, hits
from kb.search.index import Index
from kb.search.index_cache import index_folder
from kb.search.preparation import prepare
from kb.simulate import simulate
from kb.spectra import measures
from kb.spectra.arrays import Peaks
from tests.handmade import junk_decoy, ladder, peptides, rows, scan, values, write_run


@pytest.fixture(scope="module")
def queries(tmp_path_factory):
    """New runs of the simulated proteome that `built` came from."""
    folder = tmp_path_factory.mktemp("queries") / "study"
    return simulate(folder, 6_000, seed=1, datasets=1, sample=1, sized_for=12_000)


def spectra_of(study):
    return next(study.fasta.parent.glob("*/*.mgf"))


@pytest.mark.long
@pytest.mark.parametrize("open_search", [False, True])
def test_the_true_share_of_false_matches_holds(own_copy, queries, open_search):
    found = own_copy.search(spectra_of(queries), precursor_tolerance="50ppm", open_search=open_search)
    assert found.attrs["score_name"] == "learned"
    judged = found[~found.is_decoy].merge(pd.read_parquet(queries.truth).drop(columns="is_decoy"), on="scan")
    is_right = judged.sequence.str.replace("I", "L") == judged.true_sequence.str.replace("I", "L")
    if open_search:  # A paralogue's peptide, or a longer one, is right with its shift.
        is_right |= judged.true_sequence.notna() & (judged.mass_shift != 0) & (judged.cosine > 0.3)
    for level in (0.01, 0.05):
        accepted = is_right[judged.q_value <= level]
        assert len(accepted) > 2_500
        assert (~accepted).sum() <= level * len(accepted) + 3 * np.sqrt(2 * level * len(accepted))


@pytest.mark.parametrize(
    "options",
    [
        {"precursor_tolerance": "2Da", "isotope_errors": 2, "score": "cosine"},
        {"precursor_tolerance": "3000ppm", "fragment_tolerance": "30ppm", "score": "msrobin"},
        {"open_search": True, "max_shift": 300, "score": "cosine"},
        {"open_search": True, "max_shift": 80, "fragment_tolerance": "100ppm", "score": "cosine"},
    ],
)
def test_the_index_finds_what_scoring_every_entry_finds(own_copy, queries, tmp_path, monkeypatch, options):
    from ingest.report import Report
    from ingest.spectra import mgf
    from kb.spectra.tolerance import Tolerance

    monkeypatch.setattr(hits, "ENTRIES_A_STRETCH", 500)
    monkeypatch.setattr(hits, "ENTRIES_A_BLOCK", fragment_index.ENTRIES_A_BLOCK // 16)
    blocks = spectra_of(queries).read_text().split("BEGIN IONS")[1::350]  # Too few to calibrate.
    blocks[::4] = [block.replace("CHARGE=", "X=") for block in blocks[::4]]
    (tmp_path / "few.mgf").write_text("".join(f"BEGIN IONS{block}" for block in blocks))
    found = own_copy.search(tmp_path / "few.mgf", ranks=10, **options)
    index = Index(next(index_folder(own_copy.path, "main").iterdir()))
    (batch,) = mgf.read(tmp_path / "few.mgf", Report())
    spectra, charges = (
        prepare(Peaks.of(batch["mz"], batch["intensity"]), batch["precursor_mz"]),
        index.charges.astype(int),
    )
    window, fragments = (
        Tolerance.parse(options.get(f"{k}_tolerance", v)) for k, v in (("precursor", "10ppm"), ("fragment", "0.05"))
    )
    for row, query in enumerate(batch.select(["scan", "precursor_mz", "charges"]).to_pylist()):
        gaps = query["precursor_mz"] - index.precursor_mz
        errors = [abs(gaps - n * 1.0033548378 / charges) for n in range(options.get("isotope_errors", 1) + 1)]
        is_close = np.min(errors, axis=0) <= window.da + window.ppm * 1e-6 * query["precursor_mz"]
        is_candidate = is_close | (abs(gaps * charges) <= options.get("max_shift", 0))
        entries = np.flatnonzero(is_candidate & (np.isin(charges, query["charges"]) | (not query["charges"])))
        shifts, fragment_charges = np.where(is_close, 0, gaps * charges)[entries], 1 + (charges[entries] > 2)
        pairs = spectra, np.full(len(entries), row), index.entries().spectra, entries
        scores = measures.measure_rows(*pairs, measures.MSROBIN, *fragments, shifts, fragment_charges)
        best = np.sort(scores[:, measures.MEASURES.index(options["score"])])[::-1][:10]
        assert list(found.score[found.scan == query["scan"]]) == pytest.approx(list(best[best > 0]), rel=1e-5)
    assert len(found) > 120


@pytest.fixture
def small(base, tmp_path):
    forms = peptides(30)
    base.ingest(write_run(tmp_path / "old", "old", [*map(scan, forms), junk_decoy()]), dataset="old")
    base.build()
    new = [scan(form, number=100 + n) for n, form in enumerate(forms[:5])]
    new.append(scan(forms[5], error_ppm=1.00335 / 2 / scan(forms[5]).mz * 1e6, number=105))
    new.append(scan("M[Oxidation]" + forms[6][1:], number=106))
    write_run(tmp_path, "=1+1", new)
    return base, tmp_path / "=1+1.mgf", forms


def test_isotope_errors_mass_shifts_and_the_fallback_score(small):
    base, spectra, forms = small
    closed, shifted = base.search(spectra), base.search(spectra, open_search=True)
    assert (closed.attrs["score_name"], list(closed.peptidoform)) == ("fixed", forms[:6])
    assert list(closed.isotope_error) == [0] * 5 + [1]
    assert len(base.search(spectra, isotope_errors=0)) == 5
    last = shifted.iloc[-1]
    assert (last.peptidoform, last.mass_shift) == (forms[6], pytest.approx(15.995, abs=1e-3))
    assert last.cosine > 0.9
    assert values(base, "select count(distinct library_search_id) from library_search_results") == [3]


def test_every_format_holds_the_same_hits(small, tmp_path):
    base, spectra, _ = small
    for suffix in ("tsv", "csv", "parquet", "xlsx", "mzTab", "pin"):
        found = base.search(spectra, out=tmp_path / f"hits.{suffix}", ranks=2)
    promised = ["run", "scan", "peptidoform", "sequence", "charge", "score", "q_value", "is_decoy"]
    for frame in (
        pd.read_csv(tmp_path / "hits.tsv", sep="\t"),
        pd.read_csv(tmp_path / "hits.csv"),
        pd.read_parquet(tmp_path / "hits.parquet"),
        pd.read_excel(tmp_path / "hits.xlsx"),
    ):
        frame["run"] = frame["run"].str.removeprefix("_")
        pd.testing.assert_frame_equal(frame[promised], found[promised], check_dtype=False)
    assert openpyxl.load_workbook(tmp_path / "hits.xlsx").active["A2"].data_type == "s"
    assert list(mztab.MzTab(str(tmp_path / "hits.mzTab")).spectrum_match_table.sequence) == list(found.sequence)
    with (tmp_path / "hits.pin").open() as file:
        pin = list(csv.DictReader(file, delimiter="\t"))
    assert [(row["Label"] == "-1", row["Peptide"][2:-2]) for row in pin] == list(
        zip(found.is_decoy, found.peptidoform, strict=True)
    )
    assert found.is_decoy.any()


def test_the_index_is_cached_and_follows_the_library(small, tmp_path):
    base, spectra, forms = small
    base.search(spectra)
    (folder,) = index_folder(base.path, "main").iterdir()
    written = (folder / "mz").stat().st_mtime_ns
    base.search(spectra)
    assert (folder / "mz").stat().st_mtime_ns == written
    (folder / "weights").write_bytes(b"")
    assert len(base.search(spectra)) == 6
    base.ingest(
        write_run(tmp_path / "more", "more", [scan("M[Oxidation]" + forms[6][1:]), junk_decoy()]), dataset="more"
    )
    base.build()
    assert len(base.search(spectra)) == 7
    assert not folder.exists()


@pytest.mark.long
def test_a_search_supports_other_libraries_but_never_its_own(small):
    base, spectra, _ = small
    base.search(spectra, dataset="found")
    assert rows(base, "select engine, n_targets from searches where search_id = 2") == [("SpectraKB", 6)]
    assert base.build().release[0] == 1
    base.build("other")
    query = "select count(*) from library_psms group by library order by library"
    assert values(base, query) == [30, 36]
    base.search(spectra, "other", dataset="found again")
    assert base.build().release[0] == 1
    assert base.check(sources=True).n_faults.sum() == 0


def test_a_search_with_no_hit_and_bad_requests(small, tmp_path):
    base, spectra, _ = small
    write_run(tmp_path, "far", [scan("WWWWWWWWWWWWK", peaks=ladder("PEPTIDEK"))])
    assert base.search(tmp_path / "far.mgf", out=tmp_path / "none.tsv").empty
    for options, message in [
        ({"precursor_tolerance": "500Da"}, "--open"),
        ({"fragment_tolerance": "0ppm"}, "above 0"),
        ({"out": tmp_path / "hits.doc"}, "names no format"),
        ({"library": "absent"}, "no library"),
        ({"open_search": True, "dataset": "x"}, "unexplained masses"),
    ]:
        with pytest.raises(UserError, match=message):
            base.search(spectra, **options)


@pytest.mark.long
def test_real_matches_agree_with_comet_and_entrapment_with_the_fdr(base, shared, run_kb, tmp_path):
    folder = shared / "pfuriosus"
    base.import_library(folder / "replicates_ab.sptxt", "main")
    found = base.search(folder / "part_c.mgf").query("q_value <= 0.01 and not is_decoy")
    both = found.merge(pd.read_csv(folder / "part_c.comet_accepted.csv"), on="scan")
    agrees = both.sequence_x.str.replace("I", "L") == both.sequence_y.str.replace("I", "L")
    assert agrees.sum() >= 1495 and (~agrees).sum() <= 60
    foreign = [
        "--entrapment",
        shared / "hek293",
        "--entrapment",
        shared / "a549",
        "--entrapment-plot",
        tmp_path / "e.svg",
    ]
    printed = run_kb("search", base.path, folder / "part_c.mgf", *foreign).stdout
    assert "observed false share" in printed and etree.parse(tmp_path / "e.svg").find(".//{*}polyline") is not None
    assert values(base, "select arg_max(false_share, q_value) from entrapment_curves where q_value <= 0.01")[0] < 0.015


def test_ion_trap_runs_against_nist(base, shared):
    base.import_library(shared / "formats" / "msp" / "nist-bsa_consensus.msp", "main")
    found = base.search(sorted((shared / "bsa").glob("*.mzML.gz"))).query("q_value <= 0.01 and not is_decoy")
    assert len(found) >= 186


@pytest.mark.long
def test_results_do_not_depend_on_threads(built, queries, tmp_path):
    found = [
        KnowledgeBase(shutil.copy(built.path, tmp_path / f"{n}.duckdb"), threads=n).search(spectra_of(queries))
        for n in (1, 2)
    ]
    pd.testing.assert_frame_equal(*found)
