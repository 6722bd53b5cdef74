import duckdb
import pytest

from kb import UserError, register_udfs
from kb.udfs import UDFS
from tests.handmade import ladder, rows


@pytest.fixture(scope="module")
def ask():
    with duckdb.connect() as con:
        register_udfs(con)
        register_udfs(con)
        yield lambda query, *parameters: [row[0] for row in con.execute(query, parameters).fetchall()]


@pytest.mark.parametrize("peptidoform", ["PEPM[Oxidation]K", "PEPM+15.995K", "K.PEPM[147]K.A"])
def test_precursor_mz_reads_any_notation(ask, peptidoform):
    assert ask("select precursor_mz(?, 2)", peptidoform) == [pytest.approx(309.1518, abs=1e-4)]


@pytest.mark.parametrize(
    ("tolerance", "expected"),
    [("", 0.48), (", 0.001", 0), (", '200ppm'", 0.48), (", tolerance := '50 ppm'", 0), (", '0.02Da'", 0.48)],
)
def test_cosine_takes_a_tolerance_in_da_or_ppm(ask, tolerance, expected):
    assert ask(f"select cosine([200, 100], [16, 9], [100.01, 300], [16, 9]{tolerance})") == [pytest.approx(expected)]


def test_nulls_give_null_and_empty_spectra_zero(ask):
    query = "select cosine(mz, mz, [100], [1]) from (values ([100.0]), (null), ([]), ([100.0])) as t (mz)"
    assert ask(query) == [1, None, 0, 1]
    assert ask("select cosine(null, null, [1], [1])") == [None]


def test_explained_intensity(ask):
    peaks = ladder("PEPTIDEK")[:3]
    mz, intensity = [*(mz for mz, _ in peaks), 1500.0], [1.0, 1.0, 1.0, 1.0]
    assert ask("select explained_intensity('PEPTIDEK', 2, ?, ?)", mz, intensity) == [0.75]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("cosine([1, 2], [1], [1], [1])", "differ in length"),
        ("cosine([1], [-1], [1], [1])", "negative"),
        ("cosine([1, null], [1, 1], [1], [1])", "null"),
        ("cosine([1], [1], [1], [1], 'wide')", "10ppm or 0.05Da"),
        ("precursor_mz('PEPTIDE', 0)", "charge is between"),
        ("precursor_mz('PEP[nothing]TIDE', 2)", "nothing"),
    ],
)
def test_a_bad_argument_is_named(built, call, message):
    with pytest.raises(UserError, match=message):
        built.sql(f"select {call}")


PAIR = "[100, 200, 300], [9, 16, 0], [100, 216], [16, 9]"


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        (f"shifted_cosine({PAIR}, -16)", 0.96),
        (f"shifted_cosine({PAIR}, -32, max_fragment_charge := 2)", 0.96),
        (f"dot_product({PAIR})", 0.48),
        (f"dot_product({PAIR}, power := 1)", 144 / 337),
        (f"dot_bias({PAIR})", 1),
        (f"matched_peaks({PAIR})", 1),
        (f"coss_cosine({PAIR})", 1),
        (f"spectral_angle({PAIR})", 0.31873),
        ("spectral_angle([1, 2, 3], [5, 6, 7], [1, 2, 3], [5, 6, 7])", 1),
        ("entropy_similarity([100, 200], [1, 1], [100, 300], [1, 1])", 0.5),
        ("msrobin([100], [1], [100], [1])", 20),
        ("signal_to_noise([1, 2, 3, 4, 5, 6, 7], [100, 9, 7, 5, 3, 1, 1])", 1),
        ("annotate_peaks('PEPTIDEK', 2, [500, 147.1128, 227.1026, 70.0651])", ["?", "y1", "b2", "IPA"]),
    ],
)
def test_worked_examples(ask, call, expected):
    assert ask(f"select {call}") == [expected if isinstance(expected, list) else pytest.approx(expected, abs=1e-4)]


@pytest.mark.parametrize("udf", [udf for udf in UDFS if udf.name != "similarity"], ids=lambda udf: udf.name)
def test_every_function_takes_nulls_and_empty_spectra(ask, udf):
    samples = {"float[]": "[]", "float[][]": "[[], null]", "varchar": "'PEPK'", "integer": "2", "double": "1"}
    given = [f"if(n = 1, null, {samples[p.type]})" for p in udf.parameters if p.default is None]
    found = ask(f"select {udf.name}({', '.join(given)}) from range(3) as numbers (n) order by n")
    assert found[1] is None and found[0] == found[2] is not None


def test_consensus_is_an_aggregate_in_any_order(ask):
    spectra = "(values ([100.001, 200], [10, 5]), ([99.999, 200, 777], [10, 5, 1]), ([500], [1])) as t (mz, intensity)"
    (forward,), (backward,) = (
        ask(f"select consensus(list(mz order by mz {way}), list(intensity order by mz {way})) from {spectra}")
        for way in ("asc", "desc")
    )
    assert forward == backward
    assert (forward["mz"], forward["intensity"], forward["n_used"]) == (
        pytest.approx([100, 200], abs=1e-3),
        [10_000, 5_000],
        2,
    )


@pytest.mark.parametrize("measure", ["cosine", "msrobin", "matched_peaks"])
def test_a_similarity_by_key_is_that_of_the_lists(built, measure):
    query = f"""
        select count(*), count(by_key), countif(by_key > 0), countif(by_key is distinct from own)
        from (
            select
                similarity(a.peaks_key, b.peaks_key, '{measure}', if(a.scan % 2, '20ppm', '0.3Da')) as by_key,
                {measure}(a.mz, a.intensity, b.mz, b.intensity, if(a.scan % 2, '20ppm', '0.3Da')) as own
            from spectra as a join library_entries as b on a.spectrum_id % 3000 = b.precursor_id % 3000
        )
    """
    ((n_pairs, n_stored, n_alike, n_unequal),) = rows(built, query)
    assert n_pairs > n_stored > n_alike > 1000 and n_unequal == 0


def test_keys_are_found_in_every_attached_file_and_a_wrong_one_is_refused(built, base, tmp_path):
    built.export(tmp_path / "library.mgf")
    base.import_library(tmp_path / "library.mgf", "cut", top_peaks=20)
    query = """
        select min(similarity(ours.peaks_key, theirs.peaks_key, measure := 'matched_peaks'))
        from library_entries as ours join other.library_entries as theirs using (peptidoform, charge)
        where len(ours.mz) = 20
    """
    with base.connect() as con:
        assert con.execute("select min(similarity(peaks_key, peaks_key)) from library_entries").fetchall() == [
            (pytest.approx(1),)
        ]
        con.execute(f"attach '{built.path}' as other (read_only)")
        assert con.execute(query).fetchall() == [(20,)]
    for call, message in (("spectrum_id, 1", "not `spectrum_id`"), ("peaks_key, peaks_key, 'dot'", "measure")):
        with pytest.raises(UserError, match=message):
            built.sql(f"select similarity({call}) from spectra")
    base.connect().execute("select similarity(peaks_key, peaks_key) from library_entries").fetchall()
    base.remove(library="cut")  # A connection that was dropped holds no lock.
