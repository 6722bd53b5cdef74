from decimal import Decimal, getcontext

import duckdb
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kb.store.migrations import initialise
from tests import plain


@pytest.fixture(scope="module")
def con():
    with duckdb.connect() as connection:
        initialise(connection)
        yield connection


@pytest.mark.parametrize("e_value", [1e-250, 1e-20, 9.9e-7, 1.1e-6, 0.01, 1, 13.9, 14.1, 300])
def test_database_score_is_exact_at_any_size(con, e_value):
    getcontext().prec = 400
    expected = -(1 - (-Decimal(e_value)).exp()).log10()
    found = con.execute("select database_score(?::double)", [e_value]).fetchone()[0]
    assert found == pytest.approx(float(expected), rel=1e-6)


@given(st.lists(st.tuples(st.integers(0, 8), st.booleans()), min_size=1, max_size=30))
def test_q_values_equal_brute_force_with_ties(con, hits):
    scores, is_decoy = map(list, zip(*hits, strict=True))
    found = con.execute(
        """
        with hits as (
            select 1 as fdr_group, unnest(range(len($1))) as i, unnest($1) as score, unnest($2) as is_decoy,
                is_decoy::integer as expected_false
        )
        select q_value from q_values('hits') order by i
        """,
        [scores, is_decoy],
    ).fetchall()
    assert [q for (q,) in found] == pytest.approx(plain.q_values(scores, is_decoy, is_decoy))


@pytest.mark.parametrize(
    ("accession", "scan", "expected"),
    [
        ("PXD001077", 7, "mzspec:PXD001077:run:scan:7:PEPK/2"),
        (None, 7, "mzspec:USI000000:run:scan:7:PEPK/2"),
        ("lab notebook 4", None, "mzspec:USI000000:run:index:3:PEPK/2"),
    ],
)
def test_usi(con, accession, scan, expected):
    query = "select format_usi(?::varchar, 'run', ?::integer, 3, 'PEPK', 2)"
    assert con.execute(query, [accession, scan]).fetchone() == (expected,)
