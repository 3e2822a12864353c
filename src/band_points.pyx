"""Chooses the cells in which a band's percentiles are computed, and interpolates between them."""

import numpy as np

from libc.math cimport fabs, floor

from vsini_core._native.shapes cimport require


def spaced_cells(
    const double[::1] bandwidths,  # IN (cells,)
    const double[::1] per_bandwidth,  # IN (cells,), the points wanted
    double step,
    double cut,
):
    """Return `per_bandwidth` cells in each bandwidth, and every cell near the ends or the cut."""
    cdef Py_ssize_t cells = bandwidths.shape[0], count = 0, j
    cdef bint at_end, at_cut
    require(per_bandwidth.shape[0] == cells > 0, "a number of points for each cell")
    chosen = np.empty(cells, dtype=np.intp)
    cdef Py_ssize_t[::1] out = chosen
    # A band changes fastest at its ends, so every cell is taken there, over about 0.4 bandwidths
    # and at least two cells.
    cdef double end_cells = 2 * max(floor(bandwidths[0] / (5 * step)), 1), due = 0
    for j in range(cells):
        due += per_bandwidth[j] * step / bandwidths[j]
        at_end = min(j, cells - 1 - j) < end_cells
        at_cut = cut > 0 and fabs((j + 0.5) * step - cut) < bandwidths[j] + 2 * step
        if due >= 1 or at_end or at_cut:
            out[count] = j
            count += 1
        due -= floor(due)
    return chosen[:count]


def in_proportion(
    const double[:, ::1] shifts,  # IN (sides, sampled)
    const Py_ssize_t[::1] sampled,  # IN (sampled,), rising from the first quantity to the last
    const double[::1] deviations,  # IN (quantities,)
):
    """Return (sides, quantities): the shifts, interpolated as multiples of the deviations.

    The multiples depend only on the skewness, so they vary far more slowly than the band's width.
    """
    cdef Py_ssize_t count = sampled.shape[0], last = deviations.shape[0] - 1, k, j, side, low, high
    require(shifts.shape[1] == count > 1, "shifts of two or more quantities")
    require(sampled[0] == 0 and sampled[count - 1] == last, "the first and the last quantity")
    result = np.empty((shifts.shape[0], last + 1))
    cdef double[:, ::1] out = result
    cdef double least = 1e-300, share, between, proportion  # Deviations below `least` are noise.
    for j in range(last + 1):
        least = max(least, 1e-6 * deviations[j])
    for k in range(count - 1):
        low, high = sampled[k], sampled[k + 1]
        require(low < high <= last, "rising quantities")
        for j in range(low, high + 1):
            share = (j - low) / <double>(high - low)
            between = (1 - share) * deviations[low] + share * deviations[high]
            proportion = (deviations[j] + least) / (between + least)
            for side in range(shifts.shape[0]):
                between = (1 - share) * shifts[side, k] + share * shifts[side, k + 1]
                out[side, j] = proportion * between
    return result
