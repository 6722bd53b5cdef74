"""Plain, slow and obviously right twins of the kernels."""

import math

import pyarrow as pa
from hypothesis import strategies as st

from kb.spectra.arrays import Peaks

# A coarse grid makes peaks crowd, compete and tie.
_MZ = st.one_of(st.integers(0, 40).map(lambda step: 200 + step / 32), st.floats(50, 6000, width=32))
_INTENSITY = st.one_of(st.sampled_from([1.0, 4.0]), st.floats(0.125, 1e6, width=32))
spectra = st.dictionaries(_MZ, _INTENSITY, max_size=25).map(lambda peaks: sorted(peaks.items()))
tolerances = st.sampled_from([(0.02, 0), (0.1, 0), (0.5, 0), (0, 20), (0, 400), (0, 0), (30, 0)])


def as_peaks(several):
    """From a slice of longer arrays, as DuckDB hands them over."""
    padded = [[(1.0, 1.0)], *several, [(2.0, 2.0)]]
    columns = [pa.array([[peak[side] for peak in each] for each in padded], pa.list_(pa.float32())) for side in (0, 1)]
    return Peaks.of(*(column[1:-1] for column in columns))


def unit_roots(spectrum):
    total = sum(intensity for _, intensity in spectrum)
    return [(mz, math.sqrt(intensity / total)) for mz, intensity in spectrum]


def greedy_pairs(a, b, da, ppm, shifts=(0,)):
    """Positions of the peaks matched one to one, the largest product first."""
    close = [
        (-float(f"{weight_a * weight_b:.6g}"), j, i)
        for i, (mz_a, weight_a) in enumerate(a)
        for j, (mz_b, weight_b) in enumerate(b)
        if any(abs(mz_a - mz_b - shift) <= da + ppm * 1e-6 * max(mz_a, mz_b) for shift in shifts)
    ]
    pairs = []
    for _, j, i in sorted(close):
        if all(i != taken_i and j != taken_j for taken_i, taken_j in pairs):
            pairs.append((i, j))
    return pairs


def cosine(a, b, da, ppm=0):
    a, b = unit_roots(a), unit_roots(b)
    return sum(a[i][1] * b[j][1] for i, j in greedy_pairs(a, b, da, ppm))


def q_values(scores, errors, is_decoy):
    """For each score, the least FDR of any threshold that admits it."""
    fdr_at = {}
    for threshold in set(scores):
        admitted = [i for i, score in enumerate(scores) if score >= threshold]
        n_targets = sum(not is_decoy[i] for i in admitted)
        fdr_at[threshold] = min(1, sum(errors[i] for i in admitted) / n_targets) if n_targets else 1
    return [min(fdr for threshold, fdr in fdr_at.items() if threshold <= score) for score in scores]
