import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kb.spectra.representative import representatives
from kb.spectra.similarity import cosine
from tests import plain


def test_cosine_of_a_worked_example():
    a, b = [(100.0, 9.0), (200.0, 16.0)], [(100.01, 16.0), (300.0, 9.0)]
    assert cosine(plain.as_peaks([a]), plain.as_peaks([b]), 0.02)[0] == pytest.approx(3 / 5 * 4 / 5)


def test_a_peak_is_matched_once_to_its_tallest_partner():
    a, b = [(100.0, 1.0)], [(99.99, 9.0), (100.01, 16.0)]
    assert cosine(plain.as_peaks([a]), plain.as_peaks([b]), 0.02)[0] == pytest.approx(4 / 5)


@settings(max_examples=300)
@given(st.lists(st.tuples(plain.spectra, plain.spectra), max_size=4), plain.tolerances)
def test_cosine_equals_the_plain_one(pairs, tolerance):
    found = cosine(plain.as_peaks([a for a, _ in pairs]), plain.as_peaks([b for _, b in pairs]), *tolerance)
    assert list(found) == pytest.approx([plain.cosine(a, b, *tolerance) for a, b in pairs], abs=1e-5)


@given(st.lists(st.lists(plain.spectra, min_size=2, max_size=14), min_size=1, max_size=3))
def test_the_representative_has_the_highest_mean_cosine(groups):
    edges = np.cumsum([0, *map(len, groups)])
    peaks = plain.as_peaks([each for group in groups for each in group])
    chosen, means, _ = representatives(peaks, edges, np.full(edges[-1], 0.1))
    for group, row, mean, first in zip(groups, chosen, means, edges, strict=False):
        sums = [
            sum(plain.cosine(group[min(i, j)], group[max(i, j)], 0.1) for j in range(len(group)) if j != i)
            for i in range(len(group))
        ]
        assert sums[row - first] == pytest.approx(max(sums), abs=1e-4)
        assert mean == pytest.approx(max(sums) / (len(group) - 1), abs=1e-4)


def test_a_tie_for_representative_goes_to_the_earlier_row():
    odd, usual = [(500.0, 1.0)], [(100.0, 3.0), (200.0, 7.0)]
    chosen, *_ = representatives(plain.as_peaks([odd, usual, usual]), np.array([0, 3]), np.full(3, 0.1))
    assert list(chosen) == [1]


@settings(max_examples=300)
@given(plain.spectra, plain.spectra, plain.tolerances)
def test_the_cosine_is_the_same_both_ways_to_the_last_bit(a, b, tolerance):
    a, b = plain.as_peaks([a]), plain.as_peaks([b])
    assert cosine(a, b, *tolerance)[0] == cosine(b, a, *tolerance)[0]
