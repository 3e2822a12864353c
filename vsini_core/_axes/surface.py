"""The likelihood on a grid that zooms in on its peak, and the profile-likelihood intervals.

A grid is used because it finds the best of several peaks, and the ends of flat ridges, where an
optimizer would stall.

Larger radii and axes nearer to edge-on have much the same effect, which makes such a ridge. So if
the scale on the radii is free, the last axis of the grid is not that scale, but the log of the mean
ratio: the scale times the mean sin i. The data fix this ratio under any law, so the ridge then runs
parallel to the other axes.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from .._fitting.parameter import Parameter
from .._util.types import Flags, Floats
from .equation import Equation
from .families import RADIUS_SCALE, LawFamily
from .ratios import SineLaw

# The keys are numbers of free parameters. The likelihood is computed at _NODES points on each axis
# (the coarse grid), and is interpolated to _FINE_NODES points (the fine grid).
_NODES = {0: 1, 1: 25, 2: 17, 3: 13}
_FINE_NODES = {0: 1, 1: 1201, 2: 241, 3: 73}
_MAX_ZOOMS = 16
# A zoom keeps the points whose log likelihood is at most this far below that at an interval's ends.
_MARGIN = 4.0
_WORTH_A_ZOOM = 0.6  # The grid zooms in if an axis would shrink below this fraction of its span.
# Where the log likelihood is more than about this far below its peak, the logarithm of that depth
# is interpolated in place of the depth itself.
_SOFTNESS = 10.0
_MEAN_RATIOS = (math.log(0.02), math.log(RADIUS_SCALE.high))
_Span = tuple[float, float]


class Surface(NamedTuple):
    """The penalized log likelihood on the fine grid."""

    family: LawFamily
    coordinates: list[Floats]  # These are the nodes of each free parameter of the law.
    log_scales: Floats  # Each point has a scale. If that is fixed, the last axis has one node.
    heights: Floats  # The log likelihood is minus infinity where the scale is out of its range.

    def best(self) -> tuple[list[float], float]:
        """Return the coordinates of the law, and the scale, at the peak."""
        peak = np.unravel_index(self.heights.argmax(), self.heights.shape)
        at_peak = [float(nodes[k]) for nodes, k in zip(self.coordinates, peak, strict=False)]
        return at_peak, math.exp(self.log_scales[peak])

    def parameters(self, drop: float) -> dict[str, Parameter]:
        """Return the free parameters, with the ranges where their profiles are within `drop`."""
        excess = self.heights - (self.heights.max() - drop)
        peak, scale = self.best()
        found = {}
        for k, (axis, nodes) in enumerate(zip(self.family.free, self.coordinates, strict=True)):
            profile = np.moveaxis(excess, k, 0).reshape(len(nodes), -1).max(axis=1)
            ends = _crossing(nodes, profile), _crossing(nodes[::-1], profile[::-1])
            found[axis.name] = Parameter(*axis.values(np.array([peak[k], *ends])).tolist())
        if self.heights.shape[-1] > 1:
            step = self.log_scales.flat[1] - self.log_scales.flat[0]
            found[RADIUS_SCALE.name] = _scale_parameter(scale, self.log_scales[excess >= 0], step)
        return found

    def profile(self) -> dict[str, Floats]:
        """Return the profile log likelihood over the concentration and the scale, where free."""
        heights = self.heights - self.heights.max()
        found = {}
        if self.coordinates:
            found[self.family.free[0].name] = self.family.free[0].values(self.coordinates[0])
        if heights.shape[-1] == 1:
            heights = heights[..., 0]
        else:
            # Each law has its own nodes of the scale, so all are interpolated to common ones. A
            # very low finite value stands in for minus infinity during the interpolation.
            shown = self.log_scales[heights > -2 * _MARGIN]
            logs = np.linspace(shown.min(), shown.max(), _FINE_NODES[2])
            found[RADIUS_SCALE.name] = np.exp(logs)
            floored = np.maximum(heights, -1e6)
            rows = [
                np.interp(logs, self.log_scales[index], floored[index], left=-1e6, right=-1e6)
                for index in np.ndindex(heights.shape[:-1])
            ]
            heights = np.reshape(rows, (*heights.shape[:-1], -1))
            heights[heights < -1e3] = -np.inf
        if len(self.coordinates) == 2:
            heights = heights.max(axis=1)
        return found | {"log_likelihood": heights}


def _crossing(nodes: Floats, excess: Floats) -> float:
    """Return the coordinate at which `excess` first reaches zero, by linear interpolation."""
    k = int(np.argmax(excess >= 0))
    if not k:
        return float(nodes[0])
    return float(nodes[k] + (nodes[k - 1] - nodes[k]) * excess[k] / (excess[k] - excess[k - 1]))


def _scale_parameter(scale: float, allowed: Floats, step: float) -> Parameter:
    """Return the scale with its interval, given the log scales of the points that are `allowed`.

    Each law has its own nodes of the scale, so there is no common profile to interpolate. The
    interval ends half a `step` beyond the outermost point, or at the end of the scale's range if
    that is within one step.
    """
    start, end = RADIUS_SCALE.span()
    low = start if allowed.min() < start + step else allowed.min() - step / 2
    high = end if allowed.max() > end - step else allowed.max() + step / 2
    return Parameter(*RADIUS_SCALE.values(np.array([math.log(scale), low, high])).tolist())


def explore(
    equation: Equation, family: LawFamily, scale: float | None, least: float, drop: float
) -> Surface:
    """Return a surface that covers all points whose log likelihood is within `drop` of the peak.

    A `scale` of None is free. Stars inclined by less than `least`, in radians, are missing.
    """
    limits = [axis.span() for axis in family.free]
    spans = list(limits)
    if scale is None:
        # The first span lies around the stars' median ratio. It reaches at least a mean ratio of
        # 0.55, so that some of its points have a scale within the allowed range.
        log_ratio = math.log(min(max(equation.typical_ratio, 0.05), 1.2))
        lowest = log_ratio - 0.35
        highest = max(log_ratio + 0.15, math.log(0.55))
        limits.append(_MEAN_RATIOS)
        spans.append((lowest, highest))
    count, fine = _NODES[len(spans)], _FINE_NODES[len(spans)]
    laws: dict[tuple[float, ...], SineLaw] = {}

    def evaluate(nodes: list[Floats]) -> tuple[Floats, Floats]:
        log_scales, weights = [], []
        for point in itertools.product(*nodes[: len(family.free)]):
            if point not in laws:
                laws[point] = SineLaw(family.law(point), least)
            sines = laws[point]
            log_scales.append(
                nodes[-1] - math.log(sines.mean) if scale is None else np.log([scale])
            )
            weights.append(sines.weights(equation.nodes, np.exp(log_scales[-1])))
        shape = (count,) * len(family.free) + (-1,)
        heights = equation.log_likelihoods(np.concatenate(weights))
        return np.reshape(log_scales, shape), heights.reshape(shape)

    # Zoom in on the points near the peak, until the grid no longer needs to shrink or to move.
    for _ in range(_MAX_ZOOMS):
        nodes = [np.linspace(*span, count) for span in spans]
        coarse = evaluate(nodes)
        log_scales, heights = _refined(*coarse, fine, scale is None)
        depths = heights.max() - heights
        # Allow for the error of the coarse grid. If the grid then cannot shrink, allow for less.
        for grid_error in _grid_error(coarse[1]) * np.array([1, 0.25, 0]):
            wanted = depths <= drop + _MARGIN + grid_error
            moved = [_moved(span, limits[k], wanted, k, count) for k, span in enumerate(spans)]
            shrinks = bool((np.diff(moved) < _WORTH_A_ZOOM * np.diff(spans)).any())
            if shrinks:
                break
        if not (shrinks or _is_cut_off(depths <= drop + 1, spans, limits)):
            break
        spans = moved
    coordinates = [np.linspace(each[0], each[-1], fine) for each in nodes[: len(family.free)]]
    return Surface(family, coordinates, log_scales, heights)


def _grid_error(heights: Floats) -> float:
    """Return how far the true peak can lie above the highest node of a coarse grid.

    For a parabola, that is at most a quarter of the fall from that node to its lower neighbour.
    """
    peak = [int(k) for k in np.unravel_index(heights.argmax(), heights.shape)]
    falls = []
    for axis, k in enumerate(peak):
        line: Any = (*peak[:axis], slice(max(k - 1, 0), k + 2), *peak[axis + 1 :])
        falls.append(float(np.ptp(heights[line])))
    return max(falls) / 4


def _moved(span: _Span, limits: _Span, wanted: Flags, axis: int, count: int) -> _Span:
    """Return the next span of an axis: the wanted points, and one coarse step on either side.

    Where the wanted points reach an end of the span, it grows there by half of its width.
    """
    others = tuple(k for k in range(wanted.ndim) if k != axis)
    places = np.flatnonzero(wanted.any(axis=others)) / (wanted.shape[axis] - 1)
    start = places[0] - (1 / (count - 1) if places[0] > 0 else 0.5)
    end = places[-1] + (1 / (count - 1) if places[-1] < 1 else 0.5)
    width = span[1] - span[0]
    return max(span[0] + start * width, limits[0]), min(span[0] + end * width, limits[1])


def _is_cut_off(inside: Flags, spans: list[_Span], limits: list[_Span]) -> bool:
    """Tell whether the points `inside` reach an edge of the grid that could still move out."""
    return any(
        span[end] != limits[axis][end] and inside.take(end, axis).any()
        for axis, span in enumerate(spans)
        for end in (0, -1)
    )


def _refined(
    log_scales: Floats, heights: Floats, fine: int, scale_is_free: bool
) -> tuple[Floats, Floats]:
    """Interpolate the log scales and the log likelihoods from the coarse grid to the fine one."""
    # A cubic oscillates beside a steep fall, so the depths below the peak are compressed first.
    top = heights.max()
    depths = np.log1p((top - heights) / _SOFTNESS)
    for axis, count in enumerate(heights.shape):
        if count > 1:
            cubic = _cubic_weights(count, fine)
            depths = np.moveaxis(np.tensordot(cubic, depths, (1, axis)), 0, axis)
            log_scales = np.moveaxis(np.tensordot(cubic, log_scales, (1, axis)), 0, axis)
    heights = top - _SOFTNESS * np.expm1(depths)
    if scale_is_free:
        start, end = RADIUS_SCALE.span()
        heights[(log_scales < start) | (log_scales > end)] = -np.inf
    return log_scales, heights


def _cubic_weights(count: int, fine: int) -> Floats:
    """Return the (fine, count) matrix that interpolates between evenly spaced nodes.

    Each row holds the weights of Lagrange's cubic through the four nearest nodes.
    """
    places = np.linspace(0, count - 1, fine)
    first = np.clip(places.astype(int) - 1, 0, count - 4)
    weights = np.zeros((fine, count))
    for k in range(4):
        factors = [(places - first - j) / (k - j) for j in range(4) if j != k]
        weights[np.arange(fine), first + k] = np.prod(factors, axis=0)
    return weights
