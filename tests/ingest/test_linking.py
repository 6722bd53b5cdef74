import re

import pyarrow as pa
import pyarrow.compute as pc
import pytest

from ingest import formats
from ingest.errors import UserError
from ingest.linking import NOT_FOUND, OTHER_PRECURSOR, UNPROVEN, link
from ingest.pairing import MissingSpectra, find_spectra, run_name
from ingest.report import Report
from ingest.schemas import SPECTRA, SPECTRUM_REFERENCE

# Scans, positions in the file and positions among the MS2 spectra all overlap, and all differ.
ROWS = range(6)
SPECTRUM_TABLE = pa.Table.from_pylist(
    [
        {
            "index": row + 2,
            "scan": row + 4,
            "native_id": f"controllerType=0 controllerNumber=1 scan={row + 4}",
            "title": f"spot {row}",
            "precursor_mz": 400.0 + 37.3 * row,
            "rt_seconds": 60.0 + 0.4 * row,
        }
        for row in ROWS
    ],
    SPECTRA,
)
QUERIES = pa.schema([*SPECTRUM_REFERENCE, ("charge", pa.int8()), ("calculated_mz", pa.float64())])


def linked(reference, mz=lambda row: {"observed_mz": 400.0 + 37.3 * row}):
    return link(
        pa.Table.from_pylist([{"charge": 2} | mz(row) | reference(row) for row in ROWS], QUERIES),
        SPECTRUM_TABLE,
    )


@pytest.mark.parametrize(
    ("reference", "method"),
    [
        (
            lambda row: {"native_id": f"controllerType=0 controllerNumber=1 scan={row + 4}", "scan": 1},
            "native ID",
        ),
        (lambda row: {"native_id": f"scan={row + 4}"}, "scan number"),
        (lambda row: {"native_id": f"{row + 4}-{row + 4}"}, "scan number"),
        (lambda row: {"scan": row + 4}, "scan number"),
        (lambda row: {"title": f"run.{row + 4}.{row + 4}.2"}, "scan number"),
        (lambda row: {"title": f"spot {row}"}, "title"),
        (lambda row: {"index": row + 2}, "index"),
        (lambda row: {"index": row}, "index among the MS2 spectra"),
        (lambda row: {"scan": row + 3}, "position"),
        (lambda row: {"scan": row + 1}, "position among the MS2 spectra"),
        (lambda row: {"rt_seconds": 60.3 + 0.4 * row}, "retention time and m/z"),
    ],
)
def test_each_way_of_naming_a_spectrum(reference, method):
    links = linked(reference)
    assert (list(links.rows), links.method, links.failures) == (list(ROWS), method, {})


def test_an_index_is_never_read_as_a_scan():
    assert set(linked(lambda row: {"index": row + 4}).rows) == {-1}


def test_an_isotope_correction_or_a_calculated_mz_still_confirms():
    for mz in (
        lambda row: {"observed_mz": 399.4983 + 37.3 * row},
        lambda row: {"calculated_mz": 400.3 + 37.3 * row},
    ):
        assert list(linked(lambda row: {"scan": row + 4}, mz).rows) == list(ROWS)


def test_a_weaker_reading_rescues_no_single_query():
    links = linked(lambda row: {"scan": {0: 99, 3: 6}.get(row, row + 4)})  # Scan 6 is row 3 only as a position.
    assert list(links.rows) == [-1, 1, 2, -1, 4, 5]
    assert links.failures == {NOT_FOUND: 1, OTHER_PRECURSOR: 1}


@pytest.mark.parametrize("offset", [1.2, 7.3])
def test_precursors_that_are_only_near_need_times_or_fragments(offset):
    def near(late=None):
        rows = [
            {"charge": 2, "scan": n + 4, "observed_mz": 400 + 37.3 * n + offset, "rt_seconds": late and late + 0.4 * n}
            for n in ROWS
        ]
        return pa.Table.from_pylist(rows, QUERIES)

    assert link(near(), SPECTRUM_TABLE).failures == link(near(90), SPECTRUM_TABLE).failures == {UNPROVEN: 6}
    for links in (link(near(60), SPECTRUM_TABLE), link(near(), SPECTRUM_TABLE, lambda *_: True)):
        assert list(links.rows) == list(ROWS) and links.is_co_isolated.all() and not links.is_in_doubt
    windowed = SPECTRUM_TABLE.drop_columns(["isolation_low", "isolation_high"])
    for name, reach in (("isolation_low", -8), ("isolation_high", 8)):
        windowed = windowed.append_column(name, pc.add(windowed["precursor_mz"], reach))
    links = link(near(), windowed)
    assert list(links.rows) == list(ROWS) and links.is_in_doubt


def test_a_file_with_no_spectra_links_nothing():
    links = link(pa.Table.from_pylist([{"scan": 1, "charge": 2}], QUERIES), SPECTRA.empty_table())
    assert (list(links.rows), links.failures) == ([-1], {NOT_FOUND: 1})


def table_of(path):
    return pa.Table.from_batches(formats.detect(path).read(path, Report()))


def top_hits(path):
    hits = table_of(path).filter(pc.field("rank") == 1)
    return hits.append_column("calculated_mz", pa.nulls(len(hits), pa.float64()))


@pytest.mark.parametrize(
    "name",
    [
        "pfuriosus/part_a.pep.xml.gz",
        "hek293/20100609_Velos1_TaGe_SA_293_4_snip_11989-12231.pep.xml.gz",
        "bsa/BSA3.pep.xml.gz",
        "formats/pair_hela_comet/sample_tiny_hela.pep.xml",
        "formats/pair_hela_comet/sample_tiny_hela.mzid",
        "formats/pair_prg2012_msgf_comet_myrimatch/201208-378803-msgf.mzid",
        "formats/pair_prg2012_msgf_comet_myrimatch/201208-378803-mm-15ppm-fully-tryptic.pepXML",
    ],
)
def test_real_results_find_their_file_and_every_spectrum(shared, name):
    hits = top_hits(shared / name)
    offered = [path for path in (shared / name).parent.iterdir() if re.search(r"\.(mzML|mgf)", path.name)]
    spectra = table_of(find_spectra(hits["run"][0].as_py(), shared / name, offered, is_only_run=True))
    links = link(hits, spectra)
    assert not links.failures
    assert spectra["precursor_mz"].to_numpy()[links.rows] == pytest.approx(hits["observed_mz"].to_numpy(), abs=0.01)


def test_real_results_do_not_link_to_a_replicate_run(shared):
    links = link(top_hits(shared / "bsa/BSA2.pep.xml.gz"), table_of(shared / "bsa/BSA3.mzML.gz"))
    assert (links.rows >= 0).mean() < 0.1


@pytest.mark.parametrize(
    ("location", "name"),
    [
        ("C:\\data\\my.run.1.RAW", "my.run.1"),
        ("file:///data/my%20run.mzML.gz", "my run"),
        ("/data/run.pep.xml", "run"),
        ("run_dta.txt", "run"),
        ("NA.NA", ""),
    ],
)
def test_run_names(location, name):
    assert run_name(location) == name


@pytest.fixture
def mgf(tmp_path):
    def mgf(name):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("BEGIN IONS\nPEPMASS=400\n100 1\nEND IONS\n")
        return tmp_path / name

    return mgf


@pytest.mark.parametrize("run", ["D:\\raw\\My Run.raw", "my%20run_calibrated.mzML", "", "/gone/MY RUN"])
def test_spectra_are_found_beside_the_results(mgf, tmp_path, run):
    mgf("other.mgf")
    assert mgf("My Run.mgf") == find_spectra(run, tmp_path / "My Run.pep.xml", [], is_only_run=True)


def test_of_two_runs_of_one_name_the_nearer_is_meant(mgf, tmp_path):
    offered = [mgf("a/run.mgf"), mgf("b/run.mgf")]
    assert find_spectra("run", tmp_path / "b" / "x.mzid", offered, is_only_run=True) == offered[1]
    with pytest.raises(UserError, match="could mean"):
        find_spectra("run", tmp_path / "x.mzid", offered, is_only_run=True)


def test_a_missing_file_is_named_with_where_it_was_sought(mgf, tmp_path):
    with pytest.raises(MissingSpectra, match=r"spectra of lost\.mzML") as raised:
        find_spectra("lost.mzML", tmp_path / "x.mzid", [mgf("other.mgf")], is_only_run=False)
    assert f"in {tmp_path}" in str(raised.value)
