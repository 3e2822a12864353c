"""A bandwidth that grows with speed: h(y) = scale (y + shift)^power.

The power is the one whose Box-Cox transform makes the sample most normal. The scale starts from
Silverman's rule in that coordinate, and is corrected by a pilot estimate of bias and variance.
The constants below are not derived: they trade detail at the slow peak against noise in the tail,
and benchmarks/accuracy.py measures what they give.
"""

import math
from typing import Any

import numpy as np

from .._measurement.rounding import Rounding
from .._sample.tally import Tally
from .factorization import invert_isotropic
from .kde import DensityEstimate
from .widths import IQR_PER_SIGMA, Widths

# The shift is _SHIFT * median * n^(-1/4), since a smaller sample resolves less detail near zero.
_SHIFT = 3.0
_POWERS = np.linspace(0, 1, 11)
_KNOTS = 200  # h is tabulated at this many speeds.
# The bandwidth is at least this many rounding units, which leaves a ripple of 1e-4 in the KDE.
_LEAST_WIDTH_IN_UNITS = 0.7
_RAMP_SLOPE = 0.3  # That lower bound rises with this slope towards a zone of coarser rounding.
# The inversion takes half a derivative, which calls for more smoothing than g itself does.
_EXTRA_SMOOTHING = 1.15
# The correction is (_BALANCE variance / bias^2)^_EXPONENT, clipped to the bounds below. The ratio
# of squared bias to variance grows as h^6, so an exponent near 1/6 balances the two. The pilot's
# estimate of the bias is noisy, and without the bounds a small sample could get any width.
_BALANCE, _EXPONENT = 0.5, 0.24
_LEAST_CORRECTION, _MOST_CORRECTION = 0.5, 1.5


def pilot_widths(stars: Tally, size: float) -> Widths:
    """Return the bandwidths of the pilot estimate.

    The counts of `stars` are weights, and `size` is the effective number of stars.
    """
    stars = Tally(np.maximum(stars.values, 0), stars.counts / stars.size)
    # Values that are all but zero must not set the scale, or the ratios below would overflow.
    median = float(stars.where(stars.values > 1e-30 * stars.values[-1]).quantile(0.5))
    shift = _SHIFT * size**-0.25 * median

    # 1. To save time, merge the stars into bins: 60 per e-fold of y + shift, and 200 more by rank.
    bins = 60 * np.log1p(stars.values / shift) + 200 * stars.cumulative[1:]
    merged = _bin_means(stars, (bins - bins[0]).astype(np.intp))

    # 2. Tabulate the shape of h(y), out to twice the speed of the fastest star.
    speeds = shift * np.expm1(np.linspace(0, math.log1p(2 * stars.values[-1] / shift), _KNOTS))
    shape = Widths(speeds, (1 + speeds / shift) ** _most_normal_power(merged, shift))

    # 3. Scale h by Silverman's rule, 0.9 spread n^(-1/5), in the coordinate where h is constant.
    spread = _spread(Tally(shape.coordinate(merged.values), merged.counts))
    return shape.times(_EXTRA_SMOOTHING * 0.9 * spread * size**-0.2)


def correction(pilot: DensityEstimate) -> float:
    """Return the factor on a pilot's bandwidths that balances bias against variance in f.

    Doubling h^2 doubles the bias, so the resulting change in f is an estimate of the bias.
    """
    velocity = pilot.grid.velocity
    # The two bandwidths above a cut are left out, since the formula below understates their noise.
    start = pilot.cut + 2 * pilot.widths.at(pilot.cut) if pilot.cut else 0
    above_cut = velocity > start
    bias = invert_isotropic(pilot.evaluate(math.sqrt(2)) - pilot.density)[above_cut]
    # The inverted kernel of a star at y has the squared norm y / (pi h)^2, for y well above h.
    widths = pilot.widths.at(velocity)
    norms = (velocity + widths) / (math.pi * widths) ** 2
    variance = (norms * np.abs(pilot.density))[above_cut].sum() / pilot.sample.effective_size
    factor = (_BALANCE * variance / ((bias**2).sum() + 1e-300)) ** _EXPONENT
    return float(np.clip(factor, _LEAST_CORRECTION, _MOST_CORRECTION))


def above_rounding(widths: Widths, rounding: Rounding) -> Widths:
    """Return the bandwidths, widened where they are too narrow to smooth over the rounding.

    At the start of a zone of coarser rounding, the values on the lower side are still spaced by
    the finer unit. So the bandwidth rises there on a ramp, and needs no step.
    """
    for start, unit in rounding:
        full_from = start + unit / 2 if start else 0
        below_zone = np.maximum(full_from - widths.speeds, 0)
        floor = _LEAST_WIDTH_IN_UNITS * unit - _RAMP_SLOPE * below_zone
        widths = widths.at_least(floor)
    return widths


def _bin_means(stars: Tally, bins: Any) -> Tally:
    counts = np.bincount(bins, stars.counts)
    sums = np.bincount(bins, stars.counts * stars.values)
    return Tally(sums[counts > 0] / counts[counts > 0], counts[counts > 0])


def _most_normal_power(stars: Tally, shift: float) -> float:
    """Return the power p whose Box-Cox transform makes the sample most normal.

    With x = 1 + y / shift and u = (x^(1 - p) - 1) / (1 - p), that power maximizes

        log L / n = -log(var u) / 2 - p <log x>,

    whose last term comes from the Jacobian du / dx = x^-p. The counts must sum to one.
    """
    logs = np.log1p(stars.values / shift)
    exponents = np.maximum(1 - _POWERS[:, None], 1e-6)  # For p = 1, u is log x.
    transformed = np.expm1(exponents * logs) / exponents
    centred = transformed - (transformed * stars.counts).sum(axis=1, keepdims=True)
    variances = (centred**2 * stars.counts).sum(axis=1) + 1e-300
    log_likelihood = -np.log(variances) / 2 - _POWERS * (logs * stars.counts).sum()
    return float(_POWERS[log_likelihood.argmax()])


def _spread(stars: Tally) -> float:
    """Return min(sigma, IQR / 1.34), but at least sigma / 3, since ties can make the IQR zero."""
    mean = (stars.values * stars.counts).sum()
    std = math.sqrt(((stars.values - mean) ** 2 * stars.counts).sum())
    lower, upper = stars.quantile([0.25, 0.75])
    return max(min(std, (upper - lower) / IQR_PER_SIGMA), std / 3, 1e-12)
