import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kb.spectra import measures
from kb.spectra.consensus import Rules, consensus
from kb.spectra.selection import signal_to_noise, tallest
from tests import plain

pairs_of_spectra = st.lists(st.tuples(plain.spectra, plain.spectra), max_size=3)


def measured(pairs, da, ppm, shift=0.0, max_charge=1):
    a, b = (measures.Prepared.of(plain.as_peaks([pair[side] for pair in pairs])) for side in (0, 1))
    found = measures.measure(a, b, measures.MSROBIN, da, ppm, shift, max_charge)
    return [dict(zip(measures.MEASURES, row, strict=True)) for row in found]


@settings(max_examples=200)
@given(pairs_of_spectra, plain.tolerances)
def test_every_measure_equals_its_plain_twin(pairs, tolerance):
    for (a, b), found in zip(pairs, measured(pairs, *tolerance), strict=True):
        matched, roots = plain.greedy_pairs(a, b, *tolerance), (plain.unit_roots(a), plain.unit_roots(b))
        products = [roots[0][i][1] * roots[1][j][1] for i, j in matched]
        x, y = [a[i][1] for i, _ in matched], [b[j][1] for _, j in matched]
        expected = {
            "cosine": sum(products),
            "matched_peaks": len(matched),
            "dot_bias": math.hypot(*products) / sum(products) if matched else 0,
            "coss_cosine": np.dot(x, y) / math.hypot(*x) / math.hypot(*y) * len(matched) if matched else 0,
            "entropy_similarity": plain.entropy_similarity(a, b, *tolerance),
            "msrobin": plain.msrobin(a, b, *tolerance),
        }
        assert {name: found[name] for name in expected} == pytest.approx(expected, rel=1e-4, abs=1e-5)


@given(pairs_of_spectra, st.sampled_from([0.25, -0.5, 16.0]), st.integers(1, 2))
def test_the_shifted_cosine_equals_its_plain_twin(pairs, shift, max_charge):
    for (a, b), found in zip(pairs, measured(pairs, 0.05, 0, shift, max_charge), strict=True):
        matched = plain.greedy_pairs(a, b, 0.05, 0, [0, shift, shift / max_charge])
        a, b = plain.unit_roots(a), plain.unit_roots(b)
        assert found["cosine"] == pytest.approx(sum(a[i][1] * b[j][1] for i, j in matched), abs=1e-5)


def test_msrobin_keeps_the_peaks_after_an_empty_window():
    spectrum = [(150.0, 1.0), (450.0, 1.0), (850.0, 1.0)]
    assert measured([(spectrum, spectrum)], 0.05, 0)[0]["msrobin"] == pytest.approx(-10 * math.log10(0.01**3))


def test_more_close_pairs_than_the_bench_holds():
    spectrum = [(200 + step / 64, float(step + 1)) for step in range(100)]
    assert measured([(spectrum, spectrum)], 5, 0)[0]["cosine"] == pytest.approx(1, abs=1e-5)


@given(st.lists(plain.spectra, max_size=4), st.integers(1, 8))
def test_signal_to_noise_and_tallest_peaks_equal_their_plain_twins(spectra, n):
    peaks = plain.as_peaks(spectra)
    assert list(signal_to_noise(peaks)) == pytest.approx([plain.signal_to_noise(each) for each in spectra])
    assert plain.from_peaks(tallest(peaks, n)) == [plain.tallest(each, n) for each in spectra]


@given(st.integers(0, 10**6), st.lists(st.integers(1, 7), min_size=1, max_size=3), st.sampled_from([(1.0, 0), (0, 80)]))
def test_the_consensus_equals_its_plain_twin(seed, sizes, tolerance):
    random = np.random.default_rng(seed)

    def replicate(mz, heights):
        kept = random.random(30) < random.choice([0.2, 0.9, 0.9])
        own = np.append(mz[kept] * (1 + random.normal(0, 2e-5, kept.sum())), random.uniform(200, 260, 6))
        scaled = np.append(heights[kept] * random.lognormal(0, 0.3, kept.sum()), random.uniform(0.1, 0.3, 6))
        return sorted(zip(own.astype(np.float32).tolist(), scaled.astype(np.float32).tolist(), strict=True))

    patterns = [(random.uniform(200, 260, 30), random.lognormal(0, 1, 30)) for _ in sizes]
    groups = [[replicate(*pattern) for _ in range(size)] for pattern, size in zip(patterns, sizes, strict=True)]
    edges = np.cumsum([0, *sizes])
    found = consensus(plain.as_peaks([each for group in groups for each in group]), edges, *tolerance, Rules())
    for group, peaks, first in zip(groups, plain.from_peaks(found.peaks), edges, strict=False):
        expected, used = plain.consensus(group, *tolerance)
        assert list(np.flatnonzero(found.is_used[first : first + len(group)])) == used
        assert np.array(peaks) == pytest.approx(np.array(expected), rel=1e-5)
