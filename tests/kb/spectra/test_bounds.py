import pytest
from hypothesis import given, settings

from kb.spectra.bounds import bound, ceilings, spread
from kb.spectra.measures import Prepared
from tests import plain


def bounded(a, b, da, ppm):
    a, b, table = Prepared.of(plain.as_peaks([a])), Prepared.of(plain.as_peaks([b])), ceilings()
    found = bound(table, spread(table, a.mz, a.weights, float(da), float(ppm), True), b.mz, b.weights)
    spread(table, a.mz, a.weights, float(da), float(ppm), False)
    assert not table.any()
    return found


@settings(max_examples=300)
@given(plain.spectra, plain.spectra, plain.tolerances)
def test_no_cosine_is_over_its_bound(a, b, tolerance):
    assert bounded(a, b, *tolerance) >= plain.cosine(a, b, *tolerance)


def test_the_bound_is_close_where_no_peaks_compete():
    a, b = [(100.0, 9.0), (200.0, 16.0)], [(100.01, 16.0), (200.04, 9.0)]
    assert bounded(a, b, 0.02, 0) == pytest.approx(3 / 5 * 4 / 5, abs=0.005)


@pytest.mark.parametrize("mz", [0.001, 2621.44, 5999.999, 1e6, 1e7, 1e9])
def test_a_peak_meets_itself_at_any_mz(mz):
    assert bounded([(mz, 1.0)], [(mz, 1.0)], 0, 0) >= 1
