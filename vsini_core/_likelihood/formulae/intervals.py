"""Intervals of a formula's parameters from the profile likelihood, and their covariance."""

import math
from statistics import NormalDist

import numpy as np

from ..._fitting.parameter import Parameter
from ..._util.types import Floats
from .formula import Formula
from .search import Fit, Search

# The precision in any direction is at least this, so that an undetermined coordinate gets a
# standard deviation of 3 and not an infinite one.
_LEAST_PRECISION = 1 / 3**2
_MAX_TRIALS = 12
# The search for an end stops within this many standard deviations of it, and then interpolates.
_CLOSE = 0.1
# The tolerance is on log L, which falls by about 2 from its maximum to the end of a 95% interval.
_PROFILE_STEPS, _PROFILE_TOLERANCE = 20, 0.01


def covariance_factor(fit: Fit) -> Floats:
    """Return a matrix F such that F F^T is the covariance of the search coordinates."""
    curvatures, directions = np.linalg.eigh(fit.point.curvature)
    return directions / np.sqrt(np.maximum(curvatures, _LEAST_PRECISION))


def covariance(formula: Formula, fit: Fit) -> Floats:
    """Return the covariance of all parameters by the delta method, in the order of their names.

    The rows and columns of fixed parameters are zero.
    """
    steps = 1e-4 * np.eye(len(formula.free))
    up = np.minimum(fit.point.vector + steps, formula.upper)
    down = np.maximum(fit.point.vector - steps, formula.lower)
    above, below = formula.values(up), formula.values(down)
    slopes = np.array([above[name] - below[name] for name in formula.names]) / np.diag(up - down)
    factor = slopes @ covariance_factor(fit)
    return factor @ factor.T


def profile_intervals(
    search: Search, formula: Formula, fit: Fit, level: float
) -> tuple[dict[str, Parameter], list[Fit]]:
    """Return each parameter with its profile-likelihood interval, and the fits at the ends.

    At each end, twice the fall in log L equals the quantile of a chi-square with one degree of
    freedom (Wilks 1938). The fit that is returned for an end is the last one tried that lay inside
    the interval or close to that end.
    """
    target = NormalDist().inv_cdf((1 + level) / 2)
    parameters: dict[str, Parameter] = {}
    open_weights, outermost = formula.open_weights, []
    for name, value in fit.values.items():
        if name in formula.fixed or open_weights == [name]:
            low = high = value
        elif open_weights[1:] == [name]:  # Two free weights have a fixed sum, so one profile does.
            first = parameters[open_weights[0]]
            low, high = max(value + first.value - first.high, 0), value + first.value - first.low
        else:
            low, below = _profile_end(search, formula, fit, name, -1, target)
            high, above = _profile_end(search, formula, fit, name, 1, target)
            outermost += [below, above]
        parameters[name] = Parameter(value, min(low, value), max(high, value))
    return parameters, outermost


def _profile_end(
    search: Search, formula: Formula, fit: Fit, name: str, side: int, target: float
) -> tuple[float, Fit]:
    """Return the lower (`side` -1) or upper (+1) end of an interval, and a fit near that end.

    The end is where r = sqrt(2 (log L - profile log L)) reaches `target`. Since r is nearly linear
    in the distance along the coordinate, a secant finds the end in one or two fits. If r stays
    below the target, the interval extends to the parameter's bound.
    """
    # 1. Find how far the coordinate can move on this side.
    argument, is_weight = formula.arguments[name], name in formula.weights
    origin = formula.coordinate(name, fit.values[name])
    (lowest, highest), upper_bound = formula.box(name), argument.high
    if is_weight:
        highest = upper_bound = formula.open_share
    room, bound = (origin - lowest, argument.low) if side < 0 else (highest - origin, upper_bound)
    if room <= 0:
        return bound, fit

    def value_at(distance: float) -> float:
        return float(formula.value(name, min(max(origin + side * distance, lowest), highest)))

    # 2. The first trial is where the quadratic approximation puts the end. If that interval is
    #    narrow enough to trust, the other coordinates start at their conditional maximum. The last
    #    weight has no coordinate, so it borrows the standard deviation of the weight before it.
    factor = covariance_factor(fit)
    row = factor[formula.free.index(name if name in formula.free else formula.open_weights[-2])]
    deviation = math.sqrt(row @ row)
    distance, start = min(target * deviation, room), fit.values
    if deviation < 0.5 and not is_weight:
        moved = fit.point.vector + side * distance * (factor @ row) / deviation**2
        start = formula.values_at(np.clip(moved, formula.lower, formula.upper))

    # 3. Step outward until the end is bracketed, and then interpolate.
    inner, inner_r, outer, outer_r = 0.0, 0.0, math.inf, math.inf
    outermost = fit
    for _ in range(_MAX_TRIALS):
        held = formula.fixing(name, value_at(distance))
        best = search.maximize(held, start, _PROFILE_STEPS, _PROFILE_TOLERANCE)
        # A rough likelihood has local maxima, and stopping at one would shorten the interval.
        if formula.is_rough and start is not fit.values:
            again = search.maximize(held, fit.values, _PROFILE_STEPS, _PROFILE_TOLERANCE)
            best = max(best, again, key=lambda each: each.point.value)
        r = math.sqrt(min(max(2 * (fit.point.value - best.point.value), 0), 1e6))
        if r < target + _CLOSE:
            outermost = best
        if r >= target:
            outer, outer_r = distance, r
        elif distance == room:
            return bound, outermost
        else:
            inner, inner_r = distance, r
        if r < 2 * target:  # A fit further out is a poor start for the next.
            start = best.values
        elif not inner:
            start = fit.values
        close = abs(r - target) < _CLOSE
        if math.isinf(outer):
            growth = min(target / max(r, 1e-9), 4)
            distance = min(distance * growth, room)
        else:
            fraction = (target - inner_r) / max(outer_r - inner_r, 1e-300)
            if not close:  # A secant can stall near the ends of its bracket.
                fraction = min(max(fraction, 0.15), 0.85)
            distance = inner + (outer - inner) * fraction
        if close:
            break
    return value_at(distance), outermost
