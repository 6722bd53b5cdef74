"""Every measure of similarity between a query and a library spectrum, from one matching of their peaks.

Peaks are matched one to one, the largest products first; with a mass shift, a peak may also match at the shift
over each fragment charge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from kb.spectra.arrays import Peaks, frozen, in_parallel, per_row
from kb.spectra.kernels import inner_part, kernel, part
from kb.spectra.matching import TABLE_MASK, partners, root_weights, scatter

MEASURES = (
    "cosine",
    "dot_bias",
    "matched_peaks",
    "coss_cosine",
    "query_share",
    "library_share",
    "fragment_error",
    "entropy_similarity",
    "msrobin",
)
COSINE, DOT_BIAS, MATCHED, COSS, QUERY_SHARE, LIBRARY_SHARE, FRAGMENT_ERROR, ENTROPY, MSROBIN = range(len(MEASURES))

WINDOW_TH, DEEPEST_LEVEL = 100, 10
_ENTROPY_OF_A_RICH_SPECTRUM = 3.0
_MOST_REMEMBERED_PEAKS = 100


class Prepared(NamedTuple):
    """Spectra with all that the measures need of each alone."""

    offsets: np.ndarray
    mz: np.ndarray
    weights: np.ndarray  # Square roots of the intensities' shares.
    levels: np.ndarray  # A peak's rank from 0 in its 100 Th window, up to DEEPEST_LEVEL.
    entropy_powers: np.ndarray  # Li 2021 flattens a poor spectrum by raising its shares to this power,
    entropy_sums: np.ndarray  # and divides them by this.

    @classmethod
    def of(cls, peaks: Peaks) -> "Prepared":
        n, weights = peaks.n_spectra, frozen(root_weights(peaks), np.float32)
        levels, powers, sums = np.zeros(len(weights), np.uint8), np.ones(n, np.float32), np.ones(n, np.float32)
        in_parallel(_prepare, n, peaks, weights, levels, powers, sums)
        tail = frozen(levels, np.uint8), frozen(powers, np.float32), frozen(sums, np.float32)
        return cls(peaks.offsets, peaks.mz, weights, *tail)


class Bench(NamedTuple):
    """Room for one comparison: the pairs within tolerance, and which peaks are taken."""

    left: np.ndarray
    right: np.ndarray
    products: np.ndarray
    errors: np.ndarray
    taken_left: np.ndarray  # All 0 between uses.
    taken_right: np.ndarray
    hits: np.ndarray
    at_level: np.ndarray
    tails: np.ndarray  # The binomial tails met so far, by level, n and k; 0 for the others.


def measure(a: Prepared, b: Prepared, last: int, da: Any, ppm: Any, shifts: Any = 0.0, charges: Any = 1) -> np.ndarray:
    """Row i compares spectrum i of each, with a column for each of MEASURES up to `last`."""
    rows = frozen(np.arange(len(a.offsets) - 1), np.int64)
    return measure_rows(a, rows, b, rows, last, da, ppm, shifts, charges)


def measure_rows(
    a: Prepared, rows_a: Any, b: Prepared, rows_b: Any, last: int, da: Any, ppm: Any, shifts: Any, charges: Any
) -> np.ndarray:
    n = len(rows_a)
    found = np.zeros((n, len(MEASURES)))
    pairs = a, frozen(rows_a, np.int64), b, frozen(rows_b, np.int64)
    reals = [per_row(values, n, np.float64) for values in (da, ppm, shifts)]
    in_parallel(_measure, n, *pairs, *reals, per_row(charges, n, np.int64), last, found)
    return found


@part
def bench(size: int) -> Bench:
    return Bench(
        np.empty(size, np.int32),
        np.empty(size, np.int32),
        np.empty(size),
        np.empty(size, np.float32),
        np.zeros(size, np.uint8),
        np.zeros(size, np.uint8),
        np.empty(size + 1, np.int32),
        np.empty((DEEPEST_LEVEL + 1, 6)),
        np.zeros((DEEPEST_LEVEL, _MOST_REMEMBERED_PEAKS + 1, _MOST_REMEMBERED_PEAKS + 1)),
    )


@inner_part
def compare(
    room: Bench,
    table: np.ndarray,
    scale: float,
    a: Prepared,
    row_a: int,
    b: Prepared,
    row_b: int,
    da: float,
    ppm: float,
    shift: float,
    max_charge: int,
    last: int,
    found: np.ndarray,
) -> bool:
    """Fill `found` with the measures up to `last`; the costly ones come late in MEASURES.

    Spectrum a is scattered in the table. Returns False, with nothing found, if the bench is too small.
    """
    in_a, in_b = slice(a.offsets[row_a], a.offsets[row_a + 1]), slice(b.offsets[row_b], b.offsets[row_b + 1])
    mz_a, weights_a, mz_b, weights_b = a.mz[in_a], a.weights[in_a], b.mz[in_b], b.weights[in_b]
    if max(len(mz_a), len(mz_b)) > len(room.left):
        return False
    n_close = _list_pairs(room, table, scale, mz_a, weights_a, mz_b, weights_b, da, ppm, shift, max_charge)
    if n_close > len(room.left):
        return False
    n_alone = _put_in_order(room, n_close)
    left, right, products, errors, taken_left, taken_right = room[:6]
    dot = squares = count = share_a = share_b = raw_a = raw_b = error = entropy = 0.0
    for pair in range(n_close):
        i, j = left[pair], right[pair]
        if taken_left[i] or taken_right[j]:
            continue
        taken_left[i] = taken_right[j] = True
        x, y = np.float64(weights_a[i]) ** 2, np.float64(weights_b[j]) ** 2
        dot, squares, count = dot + products[pair], squares + x * y, count + 1
        share_a, share_b, raw_a, raw_b = share_a + x, share_b + y, raw_a + x * x, raw_b + y * y
        error += errors[pair] * products[pair]
        if last >= ENTROPY and x > 0 and y > 0:
            x = (x ** a.entropy_powers[row_a] if a.entropy_powers[row_a] < 1 else x) / a.entropy_sums[row_a]
            y = (y ** b.entropy_powers[row_b] if b.entropy_powers[row_b] < 1 else y) / b.entropy_sums[row_b]
            entropy += x * math.log(1 + y / x) + y * math.log(1 + x / y)
    _release(room, 0, n_close)
    found[COSINE], found[MATCHED], found[ENTROPY] = min(dot, 1.0), count, min(entropy / math.log(4), 1.0)
    found[QUERY_SHARE], found[LIBRARY_SHARE] = share_a, share_b
    found[DOT_BIAS] = math.sqrt(squares) / dot if dot > 0 else 0.0
    found[COSS] = squares / math.sqrt(raw_a * raw_b) * count if dot > 0 else 0.0
    found[FRAGMENT_ERROR] = error / dot if dot > 0 else 1.0
    if last >= MSROBIN:
        found[MSROBIN] = _msrobin(room, n_alone, n_close, weights_a, a.levels[in_a], weights_b, b.levels[in_b])
    return True


@inner_part
def _list_pairs(
    room: Bench,
    table: np.ndarray,
    scale: float,
    mz_a: np.ndarray,
    weights_a: np.ndarray,
    mz_b: np.ndarray,
    weights_b: np.ndarray,
    da: float,
    ppm: float,
    shift: float,
    max_charge: int,
) -> int:
    """Returns the number of pairs within tolerance, even where the bench holds fewer."""
    left, right, products, errors, hits = room.left, room.right, room.products, room.errors, room.hits
    count = 0
    for charge in range(max_charge + 1 if shift != 0 else 1):
        offset, n_hits = shift / charge if charge else 0.0, 0
        for j in range(len(mz_b)):
            hits[np.uint64(n_hits)] = j
            n_hits += table[np.uint64(int((mz_b[j] + offset) * scale) & TABLE_MASK)] != 0
        for hit in range(n_hits):
            j = hits[hit]
            value = mz_b[j] + offset
            low, high = partners(table, scale, mz_a, value, da, ppm)
            for i in range(low, high):
                if count < len(left):
                    left[count], right[count], products[count] = i, j, np.float64(weights_a[i]) * weights_b[j]
                    errors[count] = abs(mz_a[i] - value) / (da + ppm * 1e-6 * value + 1e-12)
                count += 1
    return count


@inner_part
def _put_in_order(room: Bench, n_close: int) -> int:
    """Put first the pairs that share no peak, and return their number. The rest go by falling product, then by m/z."""
    left, right, products, errors, wanted_left, wanted_right = room[:6]
    is_contested = 0
    for pair in range(n_close):
        i, j = left[pair], right[pair]
        is_contested |= wanted_left[i] | wanted_right[j]
        wanted_left[i], wanted_right[j] = min(wanted_left[i] + 1, 2), min(wanted_right[j] + 1, 2)
    n_alone = 0 if is_contested else n_close
    for pair in range(n_alone, n_close):
        if wanted_left[left[pair]] + wanted_right[right[pair]] == 2:
            left[pair], left[n_alone] = left[n_alone], left[pair]
            right[pair], right[n_alone] = right[n_alone], right[pair]
            products[pair], products[n_alone] = products[n_alone], products[pair]
            errors[pair], errors[n_alone] = errors[n_alone], errors[pair]
            n_alone += 1
    _release(room, 0, n_close)
    gap = (n_close - n_alone) // 3 + 1
    while gap:  # Shell's sort: in place, and quick on a few dozen.
        for pair in range(n_alone + gap, n_close):
            i, j, product, error, at = left[pair], right[pair], products[pair], errors[pair], pair
            while at - gap >= n_alone and (-products[at - gap], right[at - gap], left[at - gap]) > (-product, j, i):
                left[at], right[at] = left[at - gap], right[at - gap]
                products[at], errors[at] = products[at - gap], errors[at - gap]
                at -= gap
            left[at], right[at], products[at], errors[at] = i, j, product, error
        gap = gap // 3 + 1 if gap > 1 else 0
    return n_alone


@inner_part
def _release(room: Bench, first: int, end: int) -> None:
    for pair in range(first, end):
        room.taken_left[room.left[pair]] = room.taken_right[room.right[pair]] = False


@inner_part
def _msrobin(
    room: Bench,
    n_alone: int,
    n_close: int,
    weights_a: np.ndarray,
    levels_a: np.ndarray,
    weights_b: np.ndarray,
    levels_b: np.ndarray,
) -> float:
    """Shiferaw 2020: the best, over the top q peaks of each window, of -10 log10 P times the matched shares.

    P is the chance of at least k matches among the library spectrum's n peaks, each with chance q/100.
    """
    left, right, taken_left, taken_right = room.left, room.right, room.taken_left, room.taken_right
    if n_close == 0:
        return 0.0
    at_level = room.at_level
    for level in range(DEEPEST_LEVEL + 1):
        for column in range(6):
            at_level[level, column] = 0
    for i in range(len(weights_a)):
        at_level[levels_a[i], 0] += np.float64(weights_a[i]) ** 2
    for j in range(len(weights_b)):
        at_level[levels_b[j], 1] += np.float64(weights_b[j]) ** 2
        at_level[levels_b[j], 2] += 1
    for pair in range(n_alone):
        i, j = left[pair], right[pair]
        level = max(levels_a[i], levels_b[j])
        at_level[level, 3] += 1
        at_level[level, 4] += weights_a[i] ** 2
        at_level[level, 5] += weights_b[j] ** 2
    best = total_a = total_b = n = k_alone = alone_a = alone_b = 0.0
    for level in range(DEEPEST_LEVEL):
        total_a, total_b, n = total_a + at_level[level, 0], total_b + at_level[level, 1], n + at_level[level, 2]
        k_alone += at_level[level, 3]
        alone_a, alone_b = alone_a + at_level[level, 4], alone_b + at_level[level, 5]
        k, matched_a, matched_b = k_alone, alone_a, alone_b
        for pair in range(n_alone, n_close):  # A deeper peak may take a partner from an earlier match.
            i, j = left[pair], right[pair]
            if max(levels_a[i], levels_b[j]) <= level and not (taken_left[i] or taken_right[j]):
                taken_left[i] = taken_right[j] = True
                k, matched_a, matched_b = k + 1, matched_a + weights_a[i] ** 2, matched_b + weights_b[j] ** 2
        _release(room, n_alone, n_close)
        if matched_a > 0 and matched_b > 0:
            shares = matched_a / total_a * matched_b / total_b
            best = max(best, -10 * _remembered_tail(room.tails, int(k), int(n), level) * shares)
    return best


@inner_part
def _remembered_tail(tails: np.ndarray, k: int, n: int, level: int) -> float:
    if n > _MOST_REMEMBERED_PEAKS:
        return _log10_binomial_tail(k, n, (level + 1) / WINDOW_TH)
    if tails[level, n, k] == 0:
        tails[level, n, k] = _log10_binomial_tail(k, n, (level + 1) / WINDOW_TH)
    return tails[level, n, k]


@part
def _log10_binomial_tail(k: int, n: int, p: float) -> float:
    if k < n * p - 30 * math.sqrt(n * p):
        return 0.0
    first = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1) + k * math.log(p)
    first += (n - k) * math.log1p(-p)
    total = term = 1.0
    for j in range(k, n):
        term *= (n - j) / (j + 1) * p / (1 - p)
        total += term
        if term < 1e-8 * total:
            break
    return min(0.0, (first + math.log(total)) / math.log(10))


@kernel
def _measure(
    start: int,
    stop: int,
    a: Prepared,
    rows_a: np.ndarray,
    b: Prepared,
    rows_b: np.ndarray,
    da: np.ndarray,
    ppm: np.ndarray,
    shifts: np.ndarray,
    charges: np.ndarray,
    last: int,
    found: np.ndarray,
) -> None:
    room, table, k = bench(4096), np.zeros(TABLE_MASK + 1, np.int32), start
    while k < stop:
        row, its_da, its_ppm = rows_a[k], da[k], ppm[k]
        mz = a.mz[a.offsets[row] : a.offsets[row + 1]]
        scale = scatter(table, mz, its_da, its_ppm, True)
        while k < stop and (rows_a[k], da[k], ppm[k]) == (row, its_da, its_ppm):
            if compare(
                room, table, scale, a, row, b, rows_b[k], its_da, its_ppm, shifts[k], charges[k], last, found[k]
            ):
                k += 1
            else:
                room = bench(2 * len(room.left))
        scatter(table, mz, its_da, its_ppm, False)


@kernel
def _prepare(
    start: int, stop: int, peaks: Peaks, weights: np.ndarray, levels: np.ndarray, powers: np.ndarray, sums: np.ndarray
) -> None:
    mz, intensity = peaks.mz, peaks.intensity
    for row in range(start, stop):
        begin, end = peaks.offsets[row], peaks.offsets[row + 1]
        low = high = begin
        entropy = 0.0
        for peak in range(begin, end):
            if peak == high:
                low, limit = peak, (int(mz[peak]) // WINDOW_TH + 1) * WINDOW_TH
                while high < end and mz[high] < limit:
                    high += 1
            taller = 0
            for other in range(low, high):
                taller += (intensity[other] > intensity[peak]) | (
                    (intensity[other] == intensity[peak]) & (other < peak)
                )
            levels[peak] = min(taller, DEEPEST_LEVEL)
            share = weights[peak] * weights[peak]
            entropy -= share * np.log(share) if share > 0 else 0.0
        if entropy < _ENTROPY_OF_A_RICH_SPECTRUM:
            powers[row], total = 0.25 + 0.25 * entropy, 0.0
            for peak in range(begin, end):
                total += np.float64(weights[peak]) ** (2 * powers[row])
            sums[row] = total
