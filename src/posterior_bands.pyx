"""Percentiles of the cell masses under a mixture of Laplace approximations, without any draws.

Under one fit the log masses change by d = F u, for standard normals u. Where stars are few the true
posterior is skewed: a mass m can fall to nothing, but cannot rise far. m exp(d) would have spikes
there, so the PDF takes m (1 + d / 4)^4, a power transform like that of Wilson & Hilferty (1931).
The CDF and the mean use m (1 + d), since only that form keeps sums unbiased where single cells are
uncertain.

So the fourth root of each mass is Gaussian under each fit, as are the CDF and the mean. A
percentile of the mixture, whose weights are the fits' posterior probabilities, is the root x of

    sum over the fits of weight Phi((x - centre) / deviation) = level.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, erfc, exp, fabs, log, sqrt

from vsini_core._native.shapes cimport require

cdef enum:
    REACH = 9  # Beyond this many standard deviations, Phi is within 1e-18 of 0 or 1.
    NODES_PER_SIGMA = 128  # Linear interpolation then moves a percentile by under 1e-4 sigma.
    NODES = 2 * REACH * NODES_PER_SIGMA
    MAX_STEPS = 60

# The search stops after the Newton step that starts within this fraction of the level.
cdef double close = 0.01
# The mean total mass is capped here. A larger mean comes from rare huge masses, and dividing by it
# would push the upper band down.
cdef double largest_total = 4

cdef double[NODES + 1] cdf_table
for node in range(NODES + 1):
    cdf_table[node] = erfc((REACH - <double>node / NODES_PER_SIGMA) / sqrt(2)) / 2


cdef inline (double, double) normal(double z) noexcept nogil:
    """Return the standard normal CDF at z and its slope, both from the table."""
    if not fabs(z) < REACH - 1e-9:
        return z > 0, 0
    cdef double place = (z + REACH) * NODES_PER_SIGMA
    cdef int node = <int>place
    cdef double rise = cdf_table[node + 1] - cdf_table[node]
    return cdf_table[node] + (place - node) * rise, rise * NODES_PER_SIGMA


def gaussians(
    const double[:, ::1] modes,  # IN (fits, cells), the masses
    const float[:, :, ::1] factors,  # IN (fits, cells, size), F
    const double[::1] middles,  # IN (cells,)
):
    """Return the means and the standard deviations, each of shape (2 cells + 1, fits).

    The rows are the fourth root of each mass, the CDF at each cell's middle, and the mean.
    """
    cdef Py_ssize_t fits = modes.shape[0], cells = modes.shape[1], size = factors.shape[2]
    require(factors.shape[0] == fits, "a factor for each fit")
    require(factors.shape[1] == middles.shape[0] == cells, "one set of cells")
    outputs = np.empty((2, 2 * cells + 1, fits))
    cdef double[:, ::1] centres = outputs[0], deviations = outputs[1]
    # These vectors play the role of F for the total mass below a cell, and for the mean.
    cdef double[::1] of_below = np.empty(size), of_mean = np.empty(size)
    cdef double of_cdf, change, mass, below, mean, total, own_variance, cdf_variance, variance
    cdef double divisor
    cdef Py_ssize_t fit, j, k
    with nogil:
        for fit in range(fits):
            of_below[:] = 0
            of_mean[:] = 0
            below = mean = total = variance = 0
            for j in range(cells):
                mass, own_variance, cdf_variance = modes[fit, j], 0, 0
                for k in range(size):
                    change = factors[fit, j, k]
                    of_cdf = of_below[k] + mass * change / 2
                    own_variance += change * change
                    cdf_variance += of_cdf * of_cdf
                    of_below[k] += mass * change
                    of_mean[k] += middles[j] * mass * change
                deviations[j, fit] = sqrt(own_variance) / 4  # It is scaled by the centre below.
                total += mass * mean_fourth_power(deviations[j, fit])
                centres[cells + j, fit] = below + mass / 2
                deviations[cells + j, fit] = sqrt(cdf_variance)
                below += mass
                mean += middles[j] * mass

            # The transform raises the total mass, so the masses are divided by the total's mean.
            # No mass is lowered by more than it was raised, or the uncertain cells would push the
            # band of a well-measured cell below its estimate.
            for j in range(cells):
                divisor = min(total, largest_total, mean_fourth_power(deviations[j, fit]))
                centres[j, fit] = sqrt(sqrt(modes[fit, j] / divisor))
                deviations[j, fit] *= centres[j, fit]
            for k in range(size):
                variance += of_mean[k] * of_mean[k]
            centres[2 * cells, fit], deviations[2 * cells, fit] = mean, sqrt(variance)
    return outputs


cdef inline double mean_fourth_power(double s) noexcept nogil:
    """Return the mean of max(1 + s u, 0)^4, for a standard normal u."""
    cdef double unclipped = 1 + 6 * s * s + 3 * s * s * s * s
    if s * REACH < 1:
        return unclipped
    cdef double density = exp(-0.5 / (s * s)) / sqrt(2 * M_PI)
    return unclipped * normal(1 / s)[0] + (s + 5 * s * s * s) * density


def lower_percentiles(
    const double[::1] shares,  # IN (fits,), which sum to one
    const double[:, ::1] centres,  # IN (quantities, fits)
    const double[:, ::1] deviations,  # IN (quantities, fits)
    *, double level, double score,
):
    """Return (quantities,): the percentile of each mixture at a `level` of Phi(`score`) < 1/2."""
    cdef Py_ssize_t count = centres.shape[0], fits = shares.shape[0], row, fit
    require(deviations.shape[0] == count, "deviations for each quantity")
    require(centres.shape[1] == deviations.shape[1] == fits > 0, "one set of fits")
    result = np.empty(count)
    cdef double[::1] out = result, inverses = np.empty(fits)
    cdef double own, low, high, x, reached, slope, cdf, density, newton
    cdef int _step
    with nogil:
        for row in range(count):
            # 1. The root lies between the smallest and the largest of the fits' own percentiles.
            low, high, x = INFINITY, -INFINITY, 0
            for fit in range(fits):
                own = centres[row, fit] + score * deviations[row, fit]
                low, high = min(own, low), max(own, high)
                x += shares[fit] * own
                inverses[fit] = 1 / (deviations[row, fit] + 1e-300)

            # 2. Take Newton steps on the log of the sum, and bisect if one leaves the bracket.
            for _step in range(MAX_STEPS):
                if not low < x < high:
                    break
                reached = slope = 1e-300
                for fit in range(fits):
                    cdf, density = normal((x - centres[row, fit]) * inverses[fit])
                    reached += shares[fit] * cdf
                    slope += shares[fit] * density * inverses[fit]
                if reached < level:
                    low = x
                else:
                    high = x
                newton = x - log(reached / level) * reached / slope
                if not low <= newton <= high:
                    x = (low + high) / 2
                    continue
                x = newton
                if fabs(reached - level) < close * level:
                    break
            out[row] = x
    return result
