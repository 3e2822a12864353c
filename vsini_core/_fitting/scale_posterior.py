"""The posterior of a free scale s, from its evidence at a few well-chosen nodes.

    P(log s | data) is proportional to evidence(s) prior(log s)

Each node costs a fit. The posterior can be as wide as the prior or a hundred times narrower, and
it can end in a cliff, so the nodes are placed adaptively. They are judged by the normal score

    z = sqrt(2 (greatest log posterior - log posterior)),

which on each side of the peak is linear in log s if the posterior is normal.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._measurement.scales import FreeScale
from .._util.parallel import checkpoint
from .._util.types import Floats
from .parameter import Parameter

_FARTHEST = math.log(30)  # No scale lies further than this factor from the median of its prior.
_MOST_NODES = 32
# While the peak is beyond the nodes, the gaps grow by this factor, or up to its square if a
# parabola points there. A gap does not grow beyond the second number, in log s.
_GROWTH, _LONGEST_JUMP = 4, 1.0
_LEAST_GAIN = 3.0  # The peak is found once no point can be this much higher in log posterior.
_NEGLIGIBLE_SCORE = 2.3  # About 1% of a normal lies beyond this z, on each side.
# Neighbouring nodes should differ by the first z, and a gap is split if they differ by the second.
# The trapezoid rule is exact to 0.1% for a normal at that spacing.
_WANTED_GAP, _WIDEST_GAP = 1.25, 1.6
_POINTS_PER_GAP = 16


class ScalePosterior(NamedTuple):
    """A distribution of log s, as many points with their probabilities."""

    logs: Floats
    probabilities: Floats

    @classmethod
    def mixed(cls, parts: Sequence["ScalePosterior"], weights: Floats) -> "ScalePosterior":
        logs = np.concatenate([part.logs for part in parts])
        weighted = [w * part.probabilities for w, part in zip(weights, parts, strict=True)]
        rising = np.argsort(logs)
        return cls(logs[rising], np.concatenate(weighted)[rising])

    @property
    def mean(self) -> float:
        return float(self.probabilities @ self.logs)

    @property
    def std(self) -> float:
        return math.sqrt(self.probabilities @ (self.logs - self.mean) ** 2)

    def parameter(self, level: float) -> Parameter:
        """Return the scale with its central interval."""
        tail = (1 - level) / 2
        below = np.cumsum(self.probabilities) - self.probabilities / 2
        low, high = np.interp([tail, 1 - tail], below, self.logs)
        return Parameter(math.exp(self.mean), math.exp(low), math.exp(high))


class Quadrature(NamedTuple):
    """The nodes of log s, and the posterior probability that each one stands for."""

    nodes: list[float]
    weights: Floats
    posterior: ScalePosterior
    log_evidence: float  # The scale is integrated out of this, up to a constant.


def integrate_scale(
    log_evidence: Callable[[float], float], scale: FreeScale, start: float, step: float
) -> Quadrature:
    """Integrate over log s. The first nodes are `start` and a `step` to each side of it."""
    centre = math.log(scale.median)
    heights: dict[float, float] = {}

    def add(wanted: Sequence[float]) -> tuple[Floats, Floats]:
        for node in wanted:
            checkpoint()
            heights[node] = log_evidence(node) + scale.log_prior(node)
        nodes = sorted(heights)
        return np.array(nodes), np.array([heights[node] for node in nodes])

    # 1. Find the peak.
    nodes, values = add([start, start - step, start + step])
    while len(nodes) < _MOST_NODES and (wanted := _towards_peak(nodes, values, centre)):
        nodes, values = add(wanted)

    # 2. Span and resolve it.
    while len(nodes) < _MOST_NODES:
        if not (wanted := _between(nodes, values) or _beyond(nodes, values, centre)):
            break
        nodes, values = add(wanted)
    return _quadrature(nodes, values)


def _scores(heights: Floats) -> Floats:
    return np.sqrt(2 * (heights.max() - heights))


def _beyond(nodes: Floats, heights: Floats, centre: float) -> list[float]:
    """Return a node past the end with the most weight, unless both ends are negligible."""
    scores = _scores(heights)
    for end, inner in sorted([(0, 1), (-1, -2)], key=lambda pair: scores[pair[0]]):
        if scores[end] < _NEGLIGIBLE_SCORE and abs(nodes[end] - centre) < _FARTHEST:
            rise = scores[end] - scores[inner]
            stretch = _WANTED_GAP / max(rise, _WANTED_GAP / 2)
            return [float(nodes[end] + stretch * (nodes[end] - nodes[inner]))]
    return []


def _towards_peak(nodes: Floats, heights: Floats, centre: float) -> list[float]:
    """Return the next node in the search for the peak, or no node if the peak has been found.

    `centre` is the log of the prior's median. A `sigma` of zero means that no parabola fits.
    """
    best = int(heights.argmax())
    vertex, sigma = _parabola(nodes, heights)

    # If the best node is at an end, step outwards to the parabola's vertex, by 1.5 gaps or more.
    if best in (0, len(nodes) - 1):
        if abs(nodes[best] - centre) >= _FARTHEST:
            return []
        gap = nodes[best] - nodes[1 if best == 0 else -2]
        reach = (vertex - nodes[best]) / gap if sigma else _GROWTH
        longest = min(_GROWTH**2, max(_LONGEST_JUMP / abs(gap), 1))
        return [float(nodes[best] + min(max(reach, 1.5), longest) * gap)]

    # A concave curve rises over one gap by at most the slope over the other, times the gap.
    gaps = nodes[[best - 1, best + 1]] - nodes[best]
    slopes = (heights[best] - heights[[best - 1, best + 1]]) / np.abs(gaps)
    gains = slopes[::-1] * np.abs(gaps)
    if gains.max() < _LEAST_GAIN:
        return []
    gap, shift = gaps[gains.argmax()], vertex - nodes[best]
    if sigma and abs(shift) < sigma / 2:
        # The parabola puts the peak at the best node. A node on its flank confirms that.
        return [float(nodes[best] + gap * min(_WANTED_GAP * sigma / abs(gap), 0.5))]
    if sigma and 0.8 * gaps[0] < shift < 0.8 * gaps[1]:  # The vertex is not close to another node.
        return [vertex]
    return [float(nodes[best] + gap / 2)]


def _parabola(nodes: Floats, heights: Floats) -> tuple[float, float]:
    """Return the mean and the sigma of the normal through the three highest nodes, or zeros."""
    highest = np.sort(np.argsort(heights)[-3:])
    (a, b, c), slopes = nodes[highest], np.diff(heights[highest]) / np.diff(nodes[highest])
    curvature = 2 * (slopes[0] - slopes[1]) / (c - a)
    if not curvature > 0:
        return 0.0, 0.0
    return float((a + b) / 2 + slopes[0] / curvature), float(curvature**-0.5)


def _between(nodes: Floats, heights: Floats) -> list[float]:
    """Return a node in the gap that is nearest the peak, among those that are too wide."""
    scores = _scores(heights)
    lower_scores, rises = np.minimum(scores[1:], scores[:-1]), np.diff(scores)
    is_too_wide = (lower_scores < _NEGLIGIBLE_SCORE) & (np.abs(rises) > _WIDEST_GAP)
    if not is_too_wide.any():
        return []
    gap = int(np.where(is_too_wide, lower_scores, math.inf).argmin())
    inner, outer = (gap, gap + 1) if rises[gap] > 0 else (gap + 1, gap)
    # Before a cliff, z is far from linear. The least step keeps the nodes from creeping up to it.
    step = min(max(_WANTED_GAP / abs(rises[gap]), 0.1), 0.5)
    return [float(nodes[inner] + step * (nodes[outer] - nodes[inner]))]


def _quadrature(nodes: Floats, heights: Floats) -> Quadrature:
    """Interpolate z between the nodes. Each node takes the probability that lies nearest to it."""
    places = np.arange(0.5, _POINTS_PER_GAP * (len(nodes) - 1)) / _POINTS_PER_GAP
    positions = np.arange(len(nodes))
    logs = np.interp(places, positions, nodes)
    densities = np.exp(-(np.interp(places, positions, _scores(heights)) ** 2) / 2)
    masses = (densities + 1e-300) * np.diff(nodes).repeat(_POINTS_PER_GAP)
    probabilities = masses / masses.sum()
    weights = np.bincount(np.rint(places).astype(int), probabilities).astype(float)
    log_evidence = float(heights.max() + math.log(masses.sum()))
    return Quadrature(nodes.tolist(), weights, ScalePosterior(logs, probabilities), log_evidence)
