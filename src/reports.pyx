"""The probability of a star's report, given the cell of its true v sin i, y.

A report is an interval that is known to contain y plus Gaussian noise.

For y uniform in a cell from a to b, and noise of the standard deviation sigma,

    P(y + noise < x) = clip((x - a) / (b - a), 0, 1) + sigma [psi(z_a) - psi(z_b)] / (b - a)

Here z = |x - edge| / sigma, and psi(z) = phi(z) - z (1 - Phi(z)) is the normal loss function. The
first term is the answer without noise, so nothing cancels far from x.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, erfc, exp, fabs, sqrt

from vsini_core._native.cells cimport cell_of
from vsini_core._native.shapes cimport require

cdef enum:
    REACH = 8  # Beyond this many standard deviations, psi is below 1e-16.
    NODES_PER_SIGMA = 32
    TERMS = 6

# Probabilities below this fraction of a row's peak are only rounding error in the CDFs.
cdef double negligible = 1e-9
cdef double impossible = 1e-16  # This replaces a probability that underflows in every cell.

# The Taylor series of psi at each node is accurate to 1e-13, at a tenth of exp and erfc's cost.
cdef double[REACH * NODES_PER_SIGMA + 1][TERMS] series
for node in range(REACH * NODES_PER_SIGMA + 1):
    z = <double>node / NODES_PER_SIGMA
    density, tail = exp(-z * z / 2) / sqrt(2 * M_PI), erfc(z / sqrt(2)) / 2
    series[node][0], series[node][1] = density - z * tail, -tail
    series[node][2], series[node][3] = density / 2, -z * density / 6
    series[node][4], series[node][5] = (z * z - 1) * density / 24, (3 - z * z) * z * density / 120


cdef inline double loss(double z) noexcept nogil:
    if not z <= REACH:
        return 0
    cdef int node = <int>(z * NODES_PER_SIGMA + 0.5)
    cdef double d = z - <double>node / NODES_PER_SIGMA
    cdef const double *c = series[node]
    return c[0] + d * (c[1] + d * (c[2] + d * (c[3] + d * (c[4] + d * c[5]))))


cdef void add_cdf(
    const double *edges, const double *inverse_widths, Py_ssize_t cells,
    double bound, double sigma, double scale, double *row,
) noexcept nogil:
    """Add scale * P(y + noise < bound) to `row`, for y in each of these cells."""
    cdef Py_ssize_t j
    cdef double inverse = 1 / sigma if sigma else INFINITY, noiseless, after
    cdef double before = loss(fabs(bound - edges[0]) * inverse)
    for j in range(cells):
        noiseless = min(max((bound - edges[j]) * inverse_widths[j], 0.0), 1.0)
        after = loss(fabs(bound - edges[j + 1]) * inverse)
        row[j] += scale * (noiseless + sigma * (before - after) * inverse_widths[j])
        before = after


def probabilities(
    const double[::1] edges,  # IN (cells + 1,), rising from zero
    const double[::1] low,  # IN (reports,), may be -inf
    const double[::1] high,  # IN (reports,), may be inf
    const double[::1] sigmas,  # IN (reports,)
):
    """Return (reports, cells): P(low < y + noise < high), or the density where low == high."""
    cdef Py_ssize_t count = low.shape[0], cells = edges.shape[0] - 1, i, j, first, end
    require(cells > 0 and high.shape[0] == sigmas.shape[0] == count, "columns of one length")
    matrix = np.zeros((count, cells))
    cdef double[:, ::1] rows = matrix
    cdef double[::1] inverse_widths = np.empty(cells)
    cdef double width, narrowest, start, stop, scale, sigma, peak
    cdef double *row
    with nogil:
        for j in range(cells):
            inverse_widths[j] = 1 / (edges[j + 1] - edges[j])
        for i in range(count):
            # 1. A point is taken as an interval far narrower than its error or any cell.
            start, stop, sigma, scale, row = low[i], high[i], sigmas[i], 1, &rows[i, 0]
            width = stop - start if start > -INFINITY else INFINITY
            narrowest = max(2e-2 * sigma, 2e-4 * edges[1], 1e-12 * fabs(start))
            if start > -INFINITY and width < narrowest:
                start, stop = start - (narrowest - width) / 2, stop + (narrowest - width) / 2
                scale = (width if width > 0 else 1) / narrowest

            # 2. Only the cells within reach of the interval can give the report.
            first = cell_of(edges, start - REACH * sigma)
            end = cell_of(edges, stop + REACH * sigma) + 1
            if start == -INFINITY:  # Cells far below an upper limit satisfy it with certainty.
                first = cell_of(edges, stop - REACH * sigma)
                for j in range(first):
                    row[j] = 1
            add_cdf(
                &edges[first], &inverse_widths[first], end - first, stop, sigma, scale, row + first
            )
            if start > -INFINITY:
                add_cdf(
                    &edges[first], &inverse_widths[first], end - first, start, sigma, -scale,
                    row + first,
                )

            # 3. Values that are only rounding error are set to zero.
            peak = row[0]
            for j in range(first, end):
                peak = max(row[j], peak)
            for j in range(first, end):
                if not row[j] > negligible * peak:
                    row[j] = 0
            if not peak > 0:
                row[cell_of(edges, high[i])] = impossible
    return matrix
