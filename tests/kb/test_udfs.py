import duckdb
import pytest

from kb import UserError, register_udfs
from tests.handmade import ladder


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
