"""Single passes over a chunk of stars. `weights` is None if all stars have the same weight."""

import numpy as np

from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from vsini_core._native.shapes cimport require
from vsini_core._native.simd cimport loops

cdef enum:
    BLOCK = 2048  # This many stars stay in the fastest cache while every bracket is tested.


cdef inline require_stars(const double[::1] values, const double[::1] weights):
    require(values.shape[0] > 0, "at least one star")
    require(weights is None or weights.shape[0] == values.shape[0], "a weight for each star")


def moments(
    const double[::1] values,  # IN (stars,)
    const double[::1] weights,  # IN (stars,), or None
):
    """Return min, max, sum of w, sum of w^2, the mean, and the weighted sum of squares about it."""
    require_stars(values, weights)
    cdef Py_ssize_t n = values.shape[0], i
    cdef double total = n, squared = n, origin = values[0], first, second, offset
    cdef double sums[4]
    cdef bint weighted = weights is not None
    with nogil:
        loops().summarize(&values[0], n, sums)
        first, second = sums[2], sums[3]
        if weighted:
            total = squared = first = second = 0
            for i in range(n):
                offset = values[i] - origin
                total += weights[i]
                squared += weights[i] * weights[i]
                first += weights[i] * offset
                second += weights[i] * offset * offset
    return sums[0], sums[1], total, squared, origin + first / total, second - first * first / total


def bracket(
    const double[::1] values,  # IN (stars,)
    const double[::1] weights,  # IN (stars,), or None
    const double[:, ::1] ends,  # IN (brackets, 2)
    double[:, ::1] outer,  # INOUT (brackets, 3): the weight below the low end, at it, at the high
):
    """Return, for each bracket, the values strictly inside it and their weights or None."""
    require_stars(values, weights)
    require(ends.shape[1] == 2 and outer.shape[1] == 3, "two ends and three weights")
    require(ends.shape[0] == outer.shape[0], "outer weights for each bracket")
    cdef Py_ssize_t n = values.shape[0], brackets = ends.shape[0], block, first, b, i
    cdef bint weighted = weights is not None
    kept = np.empty((brackets, 2 if weighted else 1, n))
    cdef double[:, :, ::1] inside = kept
    cdef Py_ssize_t[::1] counts = np.zeros(brackets, dtype=np.intp)
    cdef int index[BLOCK]
    cdef int size, within, less, k
    cdef double low, high, weight, below
    with nogil:
        for block in range((n + BLOCK - 1) // BLOCK):
            first = block * BLOCK
            size = min(n - first, BLOCK)
            for b in range(brackets):
                low, high = ends[b, 0], ends[b, 1]
                within = loops().find_within(&values[first], size, low, high, index, &less)
                for k in range(within):
                    i = first + index[k]
                    weight = weights[i] if weighted else 1
                    if values[i] == low:
                        outer[b, 1] += weight
                    elif values[i] == high:
                        outer[b, 2] += weight
                    else:
                        inside[b, 0, counts[b]] = values[i]
                        if weighted:
                            inside[b, 1, counts[b]] = weight
                        counts[b] += 1
                below = less
                if weighted:
                    below = 0
                    for i in range(first, first + size):
                        below += weights[i] * (values[i] < low)  # A branch would be mispredicted.
                outer[b, 0] += below
    return [
        (own[0, :count].copy(), own[1, :count].copy() if weighted else None)
        for own, count in zip(kept, counts)
    ]


def ends_look_plain(
    const double[::1] ordered,  # IN (stars,), rising
    *, double pile_width, Py_ssize_t few, Py_ssize_t most,
):
    """Return True only if neither end can have a pile or an abrupt onset.

    `_measurement/ends.py` defines both, and holds the full tests.
    """
    cdef Py_ssize_t size = ordered.shape[0], count = min(size // 4, most), step, rank
    cdef const double *side
    cdef double half
    cdef bint dense
    require(size > 0, "at least one star")
    for rank in range(size - 2):  # Three ties at or below zero can be blanks or placeholders.
        if ordered[rank] > 0:
            break
        if ordered[rank] == ordered[rank + 2]:
            return False
    for step in range(-1, 2, 2):
        side = &ordered[0 if step > 0 else size - 1]
        # A pile has six stars or more, and at most a quarter as many stars lie beyond it. So it
        # spans the ranks r to 2.5 r + 3 for some r in 1, 2, 4, ...
        rank = 1
        while 5 * rank // 2 + 3 < size:
            if is_near(side[step * rank], side[step * (5 * rank // 2 + 3)], 2 * pile_width):
                return False
            rank *= 2
        # These are the tests of `abrupt_start`, with a margin because it spreads out tied stars.
        half = fabs(side[step * count] - side[0]) / 2
        dense = fabs(side[step * (35 * count // 100)] - side[0]) < half
        if count >= few and dense and 0.8 * half < fabs(side[0]):
            return False
    return True


cdef inline bint is_near(double value, double other, double share) noexcept nogil:
    return fabs(other - value) <= share * fabs(value)


def add_to_bins(
    const double[::1] values,  # IN (stars,)
    const double[::1] weights,  # IN (stars,), or None
    double start,
    double width,
    double[:, ::1] sums,  # INOUT (bins, 4)
):
    """Add each star's w, w d, w d^2 and w^2 to its bin, where d is its position in it, from 0 to 1.

    Values below `start` count as `start`. The last bin takes all that lie beyond the others.
    """
    require_stars(values, weights)
    require(sums.shape[0] > 0 and sums.shape[1] == 4, "four sums for each bin")
    cdef const double *shares = NULL
    if weights is not None:
        shares = &weights[0]
    with nogil:
        loops().add_to_bins(
            &values[0], shares, values.shape[0], start, 1 / width, sums.shape[0], &sums[0, 0]
        )


cdef inline Py_ssize_t log_bin(double value, double factor, int bits, int half) noexcept nogil:
    """Return a logarithmic bin, from a float's leading bits. Negative values get mirrored bins."""
    cdef double scaled = max(1.0, fabs(value) * factor)
    cdef int64_t word
    memcpy(&word, &scaled, sizeof(word))
    # A double is 11 bits of exponent, offset by 1023, and then 52 of fraction.
    word = min(max((word >> (52 - bits)) - (1023 << bits), 0), half - 1)
    return half - 1 - word if value < 0 else half + word


def tally(
    const double[::1] values,  # IN (stars,)
    const double[::1] weights,  # IN (stars,), or None
    double[:, ::1] table,  # INOUT (bins, 2): the weight and the least value
    *, double factor, int bits,
):
    """Count stars in bins of relative width 2^-bits, which start at 1 / factor on either side."""
    require(weights is None or weights.shape[0] == values.shape[0], "a weight for each star")
    require(table.shape[0] > 1 and table.shape[1] == 2 and 0 <= bits < 20, "a table of pairs")
    cdef bint weighted = weights is not None
    cdef Py_ssize_t i, row
    with nogil:
        for i in range(values.shape[0]):
            row = log_bin(values[i], factor, bits, table.shape[0] // 2)
            table[row, 0] += weights[i] if weighted else 1
            table[row, 1] = min(table[row, 1], values[i])


def tally_pairs(
    const double[::1] values,  # IN (stars,)
    const double[::1] errors,  # IN (stars,)
    double[:, :, ::1] table,  # INOUT (bins, bins / 2, 3): the sums of value, error and one
    *, double factor, int bits,
):
    """Sum stars by the bins of `tally` for both their value and their error."""
    cdef int half = table.shape[1]
    require(errors.shape[0] == values.shape[0], "an error for each star")
    require(table.shape[0] == 2 * half > 0 and table.shape[2] == 3, "a table of triples")
    cdef Py_ssize_t i, row, column
    with nogil:
        for i in range(values.shape[0]):
            row = log_bin(values[i], factor, bits, half)
            column = log_bin(fabs(errors[i]), factor, bits, half) - half
            table[row, column, 0] += values[i]
            table[row, column, 1] += errors[i]
            table[row, column, 2] += 1
