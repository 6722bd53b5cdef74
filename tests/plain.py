"""Plain, slow and obviously right twins of the kernels."""

import math
import statistics
from fractions import Fraction
from itertools import pairwise

import pyarrow as pa
from hypothesis import strategies as st

from kb.spectra.arrays import Peaks

# A coarse grid makes peaks crowd, compete and tie.
_MZ = st.one_of(st.integers(0, 40).map(lambda step: 200 + step / 32), st.floats(50, 6000, width=32))
# Primes, so that two products are equal only for equal intensities, and rounding cannot decide a tie.
_INTENSITY = st.sampled_from([2.0, 3.0, 7.0, 13.0, 101.0, 997.0, 10007.0])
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
        (-float(f"{weight_a * weight_b:.12g}"), j, i)
        for i, (mz_a, weight_a) in enumerate(a)
        for j, (mz_b, weight_b) in enumerate(b)
        if any(abs(mz_a - mz_b - shift) <= da + ppm * 1e-6 * max(mz_a, mz_b + shift) for shift in shifts)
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


def top_of_windows(spectrum, q):
    windows = {}
    for peak in sorted(spectrum, key=lambda peak: (-peak[1], peak[0])):
        windows.setdefault(peak[0] // 100, []).append(peak)
    return sorted(peak for peaks in windows.values() for peak in peaks[:q])


def msrobin(a, b, da, ppm):
    best = 0
    for q in range(1, 11):
        top_a, top_b, p = top_of_windows(a, q), top_of_windows(b, q), Fraction(q, 100)
        if pairs := greedy_pairs(top_a, top_b, da, ppm):
            n = len(top_b)
            chance = sum(math.comb(n, j) * p**j * (1 - p) ** (n - j) for j in range(len(pairs), n + 1))
            shares = math.prod(
                sum(top[pair[side]][1] for pair in pairs) / sum(i for _, i in top)
                for side, top in enumerate((top_a, top_b))
            )
            best = max(best, -10 * math.log10(chance) * shares)
    return best


def entropy_similarity(a, b, da, ppm):
    """By the definition of Li 2021: one less the entropy that mixing the two adds."""

    def entropy(shares):
        return -sum(share * math.log(share) for share in shares)

    def weighted(spectrum):
        shares = [weight**2 for _, weight in unit_roots(spectrum)]
        raised = [share ** min(1, 0.25 + 0.25 * entropy(shares)) for share in shares]
        return [value / sum(raised) for value in raised]

    if not a or not b:
        return 0
    x, y, partners = weighted(a), weighted(b), dict(greedy_pairs(a, b, da, ppm))
    mixed = [(value + (y[partners[i]] if i in partners else 0)) / 2 for i, value in enumerate(x)]
    mixed += [value / 2 for j, value in enumerate(y) if j not in partners.values()]
    return 1 - (2 * entropy(mixed) - entropy(x) - entropy(y)) / math.log(4)


def signal_to_noise(spectrum):
    heights = sorted((intensity for _, intensity in spectrum), reverse=True)
    return statistics.mean(heights[1:6]) / statistics.median(heights) if len(heights) > 1 else 1


def tallest(spectrum, n):
    return sorted(sorted(spectrum, key=lambda peak: (-peak[1], peak[0]))[:n])


def consensus(replicates, da, ppm):
    """The peaks, and the positions of the replicates used."""
    clusters = []
    for row in sorted(range(len(replicates)), key=lambda row: -signal_to_noise(replicates[row])):
        alike = (
            c for c in clusters if cosine(tallest(replicates[c[0]], 50), tallest(replicates[row], 50), da, ppm) >= 0.6
        )
        if cluster := next(alike, None):
            cluster.append(row)
        else:
            clusters.append([row])
    used = max(clusters, key=len)
    free = []
    for row in used:
        ranked = sorted(replicates[row], key=lambda peak: (-peak[1], peak[0]))
        weight = signal_to_noise(replicates[row])
        free.append([(mz, i / ranked[0][1], max(1 - rank / 200, 0.1), weight) for rank, (mz, i) in enumerate(ranked)])
    peaks = []
    for position, own in enumerate(free):
        for seed in own:
            aligned = [seed]
            for other in free[position + 1 :]:
                mean = statistics.fmean([p[0] for p in aligned], [p[3] for p in aligned])
                near = [p for p in other if abs(p[0] - mean) <= (da + ppm * 1e-6 * mean) * min(p[2], seed[2])]
                if near:
                    other.remove(near[0])
                    aligned.append(near[0])
            if len(aligned) >= math.ceil(Fraction(3, 5) * len(used)):
                peaks.append([statistics.fmean([p[k] for p in aligned], [p[3] for p in aligned]) for k in (0, 1)])
    return sorted((mz, 10_000 * i / max(i for _, i in peaks)) for mz, i in peaks), sorted(used)


def from_peaks(peaks):
    return [
        list(zip(peaks.mz[a:b].tolist(), peaks.intensity[a:b].tolist(), strict=True))
        for a, b in pairwise(peaks.offsets)
    ]
