"""The likelihood of sin i given v sin i, radius and period, and each star's posterior of i.

A star's measured speed is y = m (1 + a r) / (1 + b t) + sigma e. Here m is sin i times the nominal
equatorial speed, a and b are the relative errors of radius and period, and r, t and e are standard
normal. This is the integral over v of Masuda & Winn (2020), with v a ratio of two Gaussians.
"""

import numpy as np

from libc.math cimport INFINITY, M_PI, asin, erfc, exp, expm1, fabs, hypot, log, sqrt

from vsini_core._native.shapes cimport require

cdef enum:
    COLUMNS = 10
    FEW_NODES = 3
    NODES = 7
    FIRST_PANELS = 6
    MAX_PANELS = 160
    MAX_CELLS = 32  # A panel is divided into at most this many cells.

ctypedef struct Star:  # This is one row of `stars`.
    double value
    double unit  # A detection is rounded to this step. Zero means that it is not rounded.
    double side  # This is 1 for an upper limit, -1 for a lower limit, and 0 for a detection.
    double error  # The error must be positive.
    double error_share  # Further noise has this standard deviation, as a fraction of the speed.
    double width  # This is the line broadening that is not due to rotation.
    double width_error
    double speed
    double radius_error  # The errors of the radius and of the period are relative.
    double period_error

ctypedef struct Prior:
    const double *versines  # A law's CDF is piecewise linear in the versine, 1 - cos i.
    const double *below
    Py_ssize_t size

ctypedef struct Panel:  # A panel is a range of h = sin(i / 2) on which log L is nearly a parabola.
    double start, end
    double first, middle, last  # These are log L at the start, the middle and the end.
    double below, above  # These are the prior's CDF at the start and at the end.
    double bound  # This is an approximate upper bound on the log of the panel's posterior mass.
    int following

cdef double root_two_pi = sqrt(2 * M_PI)
# A panel is ignored if its log mass is this far below that of the heaviest panel.
cdef double negligible = 16
# `log_likelihood` splits a width's Gaussian into three, and puts this fraction of the variance
# between their centres. With a larger fraction, the three would show as separate bumps.
cdef double between_widths = 0.6

# These Gauss-Hermite rules are indexed by their size. The integrand must include its Gaussian.
cdef double[NODES + 1][NODES] nodes, weights
for size in (FEW_NODES, NODES):
    for k, (node, weight) in enumerate(zip(*np.polynomial.hermite_e.hermegauss(size))):
        nodes[size][k], weights[size][k] = node, weight * exp(node * node / 2) / root_two_pi


cdef inline double normal_below(double z) noexcept nogil:
    return 1 if z > 7 else erfc(-z / sqrt(2)) / 2


cdef inline double gaussian_term(
    double z, double slope, double side, double *exponent
) noexcept nogil:
    """Return a factor, such that factor * exp(exponent) is the density or a limit's probability."""
    if side == 0:
        exponent[0] = -z * z / 2
        return max(slope, 1e-300) / root_two_pi
    z *= side
    if z < -25:  # Here erfc would soon underflow, so the series for Mills's ratio replaces it.
        exponent[0] = -z * z / 2
        return (1 - 1 / (z * z)) / (-z * root_two_pi)
    exponent[0] = 0
    return normal_below(z)


cdef double log_of_any_radius(const Star *star, double m) noexcept nogil:
    """Return the log likelihood, with a Gaussian radius that may be negative.

    The measured speed is below y if m (1 + a r) < (y + sigma e)(1 + b t). That inequality is linear
    in r, and in either of e and t given the other (Hinkley 1969). So two of the three integrals
    have closed forms. The third is numerical, over x, which is the less influential of e and t.
    """
    cdef double y = star.value, sigma = star.error, b = star.period_error
    cdef double of_radius = (star.radius_error * m) ** 2
    cdef double exponent, factor, inverse, slope, z, other
    if b < 2e-3 or sigma < 2e-3 * y:  # The product of e and t is negligible.
        inverse = 1 / sqrt(of_radius + sigma * sigma + b * b * y * y)
        slope = (of_radius + sigma * sigma + b * b * y * m) * inverse * inverse * inverse
        factor = gaussian_term((y - m) * inverse, slope, star.side, &exponent)
        return exponent + log(factor)

    # Given x, the deviate is z = (y - m + minor x) / sqrt(of_radius + (major + cross x)^2).
    cdef bint over_period = b * y <= sigma
    cdef double minor = min(b * y, sigma), major = max(b * y, sigma), cross = b * sigma
    cdef double centre = 0, width = 1, x, peak = -INFINITY, total = 0
    cdef double[NODES] factors, exponents
    # The integrand departs from a Gaussian by about the smaller relative error. If that is under
    # 6%, a few nodes are enough.
    cdef bint nearly_gaussian = star.side == 0 and (b < 0.06 or sigma < 0.06 * y)
    cdef int k, count = FEW_NODES if nearly_gaussian else NODES
    for k in range(1 if nearly_gaussian else 3):  # Gauss-Newton steps find the integrand's peak.
        other = major + cross * centre
        inverse = 1 / sqrt(of_radius + other * other)
        z = (y - m + minor * centre) * inverse
        if k == 0 and star.side * z > 0:  # A limit that is satisfied does not move the peak.
            break
        slope = (minor - z * other * cross * inverse) * inverse
        x = (slope * centre - z) * slope / (1 + slope * slope)
        centre = max(x, centre - 0.7 * other / cross)
        width = 1 / sqrt(1 + slope * slope * (z * z / (1 + z * z) if star.side else 1))
    for k in range(count):
        x = centre + width * nodes[count][k]
        other = major + cross * x
        if other <= 0:  # This node would need a negative period or speed.
            factors[k], exponents[k] = 0, -INFINITY
            continue
        inverse = 1 / sqrt(of_radius + other * other)
        if over_period:
            slope = (1 + b * x) * inverse
        else:
            slope = (of_radius + b * other * m) * inverse * inverse * inverse
        factors[k] = gaussian_term((y - m + minor * x) * inverse, slope, star.side, &exponent)
        exponents[k] = exponent - x * x / 2
        peak = max(exponents[k], peak)
    for k in range(count):
        total += weights[count][k] * factors[k] * exp(exponents[k] - peak)
    return peak + log(max(width * total, 1e-300))


cdef double positive_share(const Star *star, double m, double log_whole) noexcept nogil:
    """Return approximately the fraction of the likelihood exp(log_whole) due to positive radii."""
    cdef double y = star.value, sigma = star.error, a = star.radius_error
    cdef double rest = sigma * sigma + (star.period_error * y) ** 2
    if star.side == 0:  # Given the value, the radius is Gaussian again.
        return normal_below((rest + a * a * m * y) / (a * sqrt(rest * (rest + a * a * m * m))))
    # Below zero, the radius's density falls about exponentially, which adds a tail to the noise.
    cdef double negative = normal_below(-1 / a), z = y / sigma
    cdef double rate = sigma * exp(-0.5 / (a * a)) / (root_two_pi * negative * a * m + 1e-300)
    cdef double tail = exp(-z * z / 2) / (root_two_pi * (z + rate))
    if z + rate < 25:
        tail = exp(rate * (z + rate / 2)) * normal_below(-z - rate)
    return 1 - negative * (normal_below(z) + tail) * exp(min(-log_whole, 700.0))


cdef double log_of_unrounded(const Star *star, double m) noexcept nogil:
    cdef double found = log_of_any_radius(star, m)
    # With an error under 15%, a negative radius is more than 6.6 standard deviations away.
    if star.radius_error < 0.15 or star.side < 0:
        return found
    return found + log(max(positive_share(star, m, found), 1e-4))


cdef inline double broaden(Star *star, double m) noexcept nogil:
    """Return the mean of u = sqrt(m^2 + width^2), and make the star's errors those of u.

    To first order, the fraction m^2 / u^2 of a relative error in m passes into u, and so does the
    fraction width / u of an error in the width. The rest of each error raises the mean of u, since
    the mean of u^2 includes both variances in full.
    """
    cdef double of_width = star.width**2 + star.width_error**2
    cdef double share = m * m / (m * m + of_width)
    cdef double variance = star.radius_error**2 + star.period_error**2
    cdef double square = m * m * (1 + variance * (1 - share)) + star.width**2
    square += star.width_error**2 * share
    star.radius_error *= share
    star.period_error *= share
    star.error = sqrt(star.error**2 + star.width_error**2 * (1 - share))
    return sqrt(square)


cdef double log_of_one_width(const Star *listed, double sine) noexcept nogil:
    cdef Star star = listed[0]
    cdef double m = star.speed * sine, whole, beyond
    if star.width or star.width_error:
        m = broaden(&star, m)
    if star.error_share:  # Fractional noise has the same effect as an error in the radius.
        star.radius_error = hypot(star.radius_error, star.error_share)
    if not star.unit:
        return log_of_unrounded(&star, m)

    # A rounded value's probability is the difference between those of two limits. The limits face
    # the nearer tail, so that the subtraction loses no precision.
    star.side = 1 if m > listed.value else -1
    star.value = listed.value + star.side * star.unit / 2
    whole = log_of_unrounded(&star, m)
    star.value = listed.value - star.side * star.unit / 2
    beyond = log_of_unrounded(&star, m)
    return whole + log(max(-expm1(beyond - whole), 1e-9) / star.unit)


cdef double log_likelihood(const Star *listed, double sine) noexcept nogil:
    """Return the log likelihood of one star at this value of sin i.

    Scatter in the width makes u skewed. `broaden` ignores that skew, which would then be mistaken
    for alignment. So the width's Gaussian is replaced by a mixture of three narrower ones, which
    has the same first five moments.
    """
    if not listed.width_error:
        return log_of_one_width(listed, sine)
    cdef Star star = listed[0]
    cdef double[3] logs
    cdef int k
    star.width_error *= sqrt(1 - between_widths)
    for k in range(3):
        star.width = listed.width + (k - 1) * sqrt(3 * between_widths) * listed.width_error
        logs[k] = log_of_one_width(&star, sine)
    cdef double peak = max(logs[0], logs[1], logs[2])
    return peak + log((exp(logs[0] - peak) + 4 * exp(logs[1] - peak) + exp(logs[2] - peak)) / 6)


def log_likelihoods(
    const double[:, ::1] stars,  # IN (stars, 10), with the fields of Star
    const double[::1] sines,  # IN (points,), sin i times any scale on the radius
):
    """Return (stars, points): the log of a value's density, or of a limit's probability."""
    require(stars.shape[1] == COLUMNS, "ten columns for each star")
    matrix = np.empty((stars.shape[0], sines.shape[0]))
    cdef double[:, ::1] rows = matrix
    cdef Py_ssize_t n, j
    with nogil:
        for n in range(stars.shape[0]):
            for j in range(sines.shape[0]):
                rows[n, j] = log_likelihood(<const Star *> &stars[n, 0], sines[j])
    return matrix


cdef inline double interpolate(
    double x, const double *across, const double *up, Py_ssize_t size
) noexcept nogil:
    if x <= across[0]:
        return up[0]
    if x >= across[size - 1]:
        return up[size - 1]
    cdef Py_ssize_t low = 0, half
    size -= 1
    while size > 1:
        half = size // 2
        low += half if across[low + half] < x else 0
        size -= half
    return up[low] + (up[low + 1] - up[low]) * (x - across[low]) / (across[low + 1] - across[low])


cdef inline double prior_below(const Prior *prior, double h) noexcept nogil:
    return interpolate(2 * h * h, prior.versines, prior.below, prior.size)


cdef inline double log_likelihood_at(const Star *star, double h) noexcept nogil:
    return log_likelihood(star, 2 * h * sqrt(1 - h * h))


cdef inline void complete(Panel *panel, const Star *star) noexcept nogil:
    """Compute `middle` and `bound` for a panel whose two ends are already set."""
    panel.middle = log_likelihood_at(star, (panel.start + panel.end) / 2)
    panel.bound = -INFINITY
    if panel.above > panel.below:
        panel.bound = log(panel.above - panel.below) + max(panel.first, panel.middle, panel.last)


cdef double refine(const Star *star, const Prior *prior, Panel *panels) noexcept nogil:
    """Halve the panels that hold mass until log L is nearly linear. Return the largest bound."""
    cdef double start = sqrt(prior.versines[0] / 2), end = sqrt(prior.versines[prior.size - 1] / 2)
    cdef double top, depth, bend
    cdef int count = FIRST_PANELS, before = 0, k
    cdef Panel *panel
    cdef Panel *added
    for k in range(count):
        panel = &panels[k]
        panel.start = panels[k - 1].end if k else start
        panel.first = panels[k - 1].last if k else log_likelihood_at(star, start)
        panel.below = panels[k - 1].above if k else 0
        panel.end = start + (end - start) * (k + 1) / count
        panel.last = log_likelihood_at(star, panel.end)
        panel.above = prior_below(prior, panel.end)
        panel.following = k + 1 if k + 1 < count else -1
        complete(panel, star)
    while count > before:
        before, top = count, -INFINITY
        for k in range(before):
            top = max(panels[k].bound, top)
        for k in range(before):
            panel = &panels[k]
            depth = top - panel.bound
            if depth > negligible or count == MAX_PANELS or panel.end - panel.start < 1e-7:
                continue
            # A panel is kept if log L bends by less than 0.2 and changes by less than 3 across it.
            # A panel far below the top holds little mass, so its tolerance is larger.
            bend = fabs(panel.first - 2 * panel.middle + panel.last)
            if max(5 * bend, fabs(panel.last - panel.first) / 3) < 1 + depth * depth / 8:
                continue
            added = &panels[count]
            added[0] = panel[0]
            panel.end = added.start = (panel.start + panel.end) / 2
            panel.last = added.first = panel.middle
            panel.above = added.below = prior_below(prior, panel.end)
            panel.following = count
            complete(panel, star)
            complete(added, star)
            count += 1
    return top


cdef Py_ssize_t accumulate(
    const Panel *panels, const Prior *prior, double top, double *of_prior, double *of_posterior
) noexcept nogil:
    """Tabulate the prior's CDF, and the posterior's in units of exp(top). Return their length."""
    cdef Py_ssize_t size = 1, node = 0
    cdef int k = 0, j, cells
    cdef double rise, bend, width, x, height, mass, versine
    cdef const Panel *panel
    of_prior[0] = of_posterior[0] = 0
    while k >= 0:
        panel = &panels[k]
        k = panel.following
        if not top - panel.bound <= negligible:
            of_prior[size], of_posterior[size] = panel.above, of_posterior[size - 1]
            size += 1
            continue
        rise = panel.last - panel.first
        bend = 2 * (panel.first - 2 * panel.middle + panel.last)
        width = panel.end - panel.start
        # The panel is divided into cells of constant log L. A wide or steep panel gets more cells.
        cells = <int> min(2 + sqrt(3000 * width * (fabs(rise) + fabs(bend))), MAX_CELLS)
        for j in range(cells):
            x = (j + 0.5) / cells - 0.5
            height = panel.middle + x * (rise + x * bend) - top
            versine = 2 * (panel.start + width * (j + 1) / cells) ** 2
            while node + 2 < prior.size and prior.versines[node + 1] < versine:
                node += 1
            of_prior[size] = interpolate(versine, prior.versines + node, prior.below + node, 2)
            mass = max(of_prior[size] - of_prior[size - 1], 0.0)
            of_posterior[size] = of_posterior[size - 1] + mass * exp(min(height, 700.0))
            size += 1
    return size


def posteriors(
    const double[:, ::1] stars,  # IN (stars, 10), with the fields of Star
    const double[::1] versines,  # IN (nodes,), 1 - cos i, rising
    const double[::1] below,  # IN (nodes,), the prior's CDF, from 0 to 1
    const double[::1] levels,  # IN (levels,), between 0 and 1
):
    """Return the quantiles of i in radians (stars, levels) and the log evidence (stars,)."""
    require(stars.shape[1] == COLUMNS, "ten columns for each star")
    require(versines.shape[0] == below.shape[0] > 1, "a prior of two or more nodes")
    quantiles, evidence = np.empty((stars.shape[0], levels.shape[0])), np.empty(stars.shape[0])
    cdef double[:, ::1] angles = quantiles, cdfs = np.empty((2, MAX_PANELS * MAX_CELLS + 1))
    cdef double[::1] log_evidence = evidence
    cdef Prior prior = Prior(&versines[0], &below[0], below.shape[0])
    cdef Panel[MAX_PANELS] panels
    cdef Py_ssize_t n, j, size
    cdef double top, total, share
    with nogil:
        for n in range(stars.shape[0]):
            top = refine(<const Star *> &stars[n, 0], &prior, panels)
            size = accumulate(panels, &prior, top, &cdfs[0, 0], &cdfs[1, 0])
            total = cdfs[1, size - 1]
            log_evidence[n] = top + log(total)
            for j in range(levels.shape[0]):
                share = interpolate(levels[j] * total, &cdfs[1, 0], &cdfs[0, 0], size)
                share = interpolate(share, prior.below, prior.versines, prior.size)
                angles[n, j] = 2 * asin(sqrt(share / 2))
    return quantiles, evidence
