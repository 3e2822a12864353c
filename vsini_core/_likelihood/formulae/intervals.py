"""Intervals of a formula's parameters from the profile likelihood, and their covariance."""

import math
from statistics import NormalDist

import numpy as np

from ..._fitting.parameter import Parameter
from ..._util.types import Floats
from .formula import Formula
from .search import Fit, Search

_VAGUE = 1 / 3**2  # A precision for each coordinate, which keeps undetermined ones finite.
_MAX_TRIALS = 12
_CLOSE = 0.1  # Standard deviations from the level. The rest is interpolated.
_PROFILE_TOLERANCE = 0.01
_PROFILE_STEPS = 20


def covariance_factor(fit: Fit) -> Floats:
    """F, where F F^T is the covariance of the search coordinates."""
    curvatures, directions = np.linalg.eigh(fit.point.curvature)
    return directions / np.sqrt(np.maximum(curvatures, _VAGUE))


def covariance(formula: Formula, fit: Fit) -> Floats:
    """Of all parameters, in their order. Those that are fixed have zeros."""
    steps = 1e-4 * np.eye(len(formula.free))
    up = np.minimum(fit.point.vector + steps, formula.upper)
    down = np.maximum(fit.point.vector - steps, formula.lower)
    above, below = formula.values(up), formula.values(down)
    slopes = np.array([above[name] - below[name] for name in formula.names]) / np.diag(up - down)
    factor = slopes @ covariance_factor(fit)
    return factor @ factor.T


def profile_intervals(
    search: Search, formula: Formula, fit: Fit, level: float
) -> dict[str, Parameter]:
    """At each end, twice the loss in log L is the quantile of a chi-square (Wilks 1938)."""
    target = NormalDist().inv_cdf((1 + level) / 2)
    parameters: dict[str, Parameter] = {}
    open_weights = formula.open_weights
    for name, value in fit.values.items():
        if name in formula.fixed or open_weights == [name]:
            low = high = value
        elif open_weights[1:] == [name]:  # The second of two is the rest of the first.
            first = parameters[open_weights[0]]
            low, high = max(value + first.value - first.high, 0), value + first.value - first.low
        else:
            low, high = (
                _profile_end(search, formula, fit, name, side * target) for side in (-1, 1)
            )
        parameters[name] = Parameter(value, min(low, value), max(high, value))
    return parameters


def _profile_end(search: Search, formula: Formula, fit: Fit, name: str, target: float) -> float:
    """The root of the loss is nearly linear in the coordinate, so a secant finds the end."""
    argument, side = formula.arguments[name], math.copysign(1, target)
    origin = formula.coordinate(name, fit.values[name])
    lowest, highest = formula.box(name)
    if name in formula.weights:
        highest = 1 - sum(formula.fixed.get(other, 0) for other in formula.weights)
    if side < 0:
        room, open_end = origin - lowest, argument.low
    else:
        room, open_end = highest - origin, highest if name in formula.weights else argument.high

    # The other coordinates follow this one along the ridge of the quadratic approximation.
    factor = covariance_factor(fit)
    row = factor[formula.free.index(name if name in formula.free else _free_weight(formula))]
    deviation = math.sqrt(row @ row)
    ridge = factor @ row / deviation**2 * (name not in formula.weights)
    distance = abs(target) * deviation
    inner, inner_root, start = 0.0, 0.0, fit.values
    outer = outer_root = math.inf
    for trial in range(_MAX_TRIALS):
        distance = min(distance, room)
        if distance <= 0:
            return open_end
        if trial == 0 and deviation < 0.5:
            moved = fit.point.vector + side * distance * ridge
            start = formula.values_at(np.clip(moved, formula.lower, formula.upper))
        coordinate = max(origin + side * distance, lowest)
        held = formula.fixing(name, float(formula.value(name, coordinate)))
        best = search.maximize(held, start, _PROFILE_STEPS, _PROFILE_TOLERANCE)
        root = math.sqrt(min(max(2 * (fit.point.value - best.point.value), 0), 1e6))
        if root < abs(target):
            if distance == room:
                return open_end
            inner, inner_root, start = distance, root, best.values
        else:
            outer, outer_root = distance, root
            if root < 2 * abs(target):
                start = best.values
            elif not inner:
                start = fit.values
        close = abs(root - abs(target)) < _CLOSE
        if math.isinf(outer):
            distance *= min(abs(target) / max(root, 1e-9), 4)
        else:
            share = (abs(target) - inner_root) / (outer_root - inner_root)
            distance = inner + (outer - inner) * (share if close else min(max(share, 0.15), 0.85))
        if close:
            break
    return float(formula.value(name, min(max(origin + side * distance, lowest), highest)))


def _free_weight(formula: Formula) -> str:
    return next(name for name in reversed(formula.free) if name in formula.weights)
