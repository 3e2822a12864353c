"""A formula's best fit, by Newton's method within bounds, from several starts.

The cells' masses m depend on the formula's coordinates c, and log L = sum of w log p, with p = R m.
With J = dm / dc and the scores S = R J / p,

    gradient = S^T w,    negated Hessian = S^T diag(w) S - (d log L / dm) . (d2 m / dc2).

SciPy's bounded optimizers do not use this Hessian, which makes them slower and less sure here.

Where the support of f has an end, log L has a kink wherever that passes the edge of a cell, and a
cliff where it passes the fastest star. Then the Hessian's last term is left out, as in Fisher's
scoring, and the search is Nelder and Mead's, which needs no derivatives.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ..._native import linalg
from ..._util.cache import cached
from ..._util.errors import InputValueError
from ..._util.parallel import checkpoint
from ..._util.types import Floats
from ..equation import CatalogLikelihood
from .formula import Formula

_DIFFERENCE = 2e-4  # In each coordinate.
_SIMPLEX = 0.1  # Its first size in each coordinate.
_LONGEST_STEP = 1.0  # A factor of e in a scale.
_TOLERANCE = 1e-4  # On the gain in log L that the next step predicts.
_WORST = 1e300  # The loss of invalid shapes. SciPy's simplex would subtract infinities.
_MAX_STEPS, _TRIAL_STEPS = 100, 5
_FINALISTS = 2  # The starts that go on after their trial steps, for each further component.
# The shares of the stars at which a start divides them among two or three components.
_SPLITS: dict[int, list[tuple[float, ...]]] = {
    2: [(0.2,), (0.5,), (0.85,)],
    3: [(0.15, 0.5), (0.33, 0.67), (0.5, 0.9), (0.15, 0.9)],
}


class Point(NamedTuple):
    """log L and its derivatives at a vector of a formula's coordinates."""

    vector: Floats
    value: float
    gradient: Floats
    curvature: Floats  # The negated Hessian.
    masses: Floats
    jacobian: Floats  # Of the masses: (cells, coordinates).


class Fit(NamedTuple):
    point: Point
    values: dict[str, float]
    converged: bool


_height = attrgetter("point.value")


class Search(NamedTuple):
    likelihood: CatalogLikelihood
    edges: Floats

    def expand(self, formula: Formula, vector: Floats) -> Point:
        """The masses are differentiated numerically, and log L exactly through them."""
        # 1. The masses on a stencil, which must lie within the bounds, and at the vector itself.
        size = len(vector)
        centre = np.clip(vector, formula.lower + _DIFFERENCE, formula.upper - _DIFFERENCE)
        vectors = np.vstack([centre + _DIFFERENCE * _stencil(size), vector])
        masses = formula.masses(formula.values(vectors), self.edges)
        up, down, own = slice(1, size + 1), slice(size + 1, 2 * size + 1), masses[-1]
        if formula.is_rough:  # A step to invalid shapes, such as a trapezoid's c > d, is none.
            masses[np.isnan(masses).any(axis=1)] = own
        if not np.isfinite(masses).all() or not own.any():
            return Point(vector, -math.inf, np.zeros(size), np.eye(size), own, masses.T[:, :size])
        jacobian = (masses[up] - masses[down]).T / (2 * _DIFFERENCE)

        # 2. log L and the scores.
        response, weights, constant = self.likelihood
        projected = linalg.multiply(response, np.column_stack([own, jacobian]).copy())
        probabilities = projected[:, 0]
        value = constant + float((weights * np.log(probabilities)).sum())
        scores = projected[:, 1:] / probabilities[:, None]
        weighted = scores * weights[:, None]

        # 3. The Hessian's last term, by second differences of (d log L / dm) . m.
        mass_gradient = linalg.multiply((weights / probabilities)[None], response)[0]
        changes = ((masses - masses[0]) * mass_gradient).sum(axis=1) / _DIFFERENCE**2
        second = np.diag(changes[up] + changes[down])
        for k, (a, b) in enumerate(itertools.combinations(range(size), 2), down.stop):
            second[a, b] = second[b, a] = changes[k] - changes[up][a] - changes[up][b]
        curvature = np.einsum("ra,rb->ab", weighted, scores)
        if not formula.is_rough:
            curvature -= second
        return Point(vector, value, weighted.sum(axis=0), curvature, own, jacobian)

    def maximize(
        self,
        formula: Formula,
        start: Mapping[str, float],
        steps: int = _MAX_STEPS,
        tolerance: float = _TOLERANCE,
    ) -> Fit:
        """A step that fails to raise log L is tried again, a quarter as long."""
        checkpoint()
        if formula.is_rough and formula.free:
            return self._by_simplex(formula, formula.vector(start), steps, tolerance)
        point = self.expand(formula, formula.vector(start))
        longest, converged = _LONGEST_STEP, False
        for _ in range(steps):
            step = _newton_step(point, formula, longest)
            if converged := float(step @ point.gradient) < 2 * tolerance:
                break
            trial = self.expand(formula, np.clip(point.vector + step, formula.lower, formula.upper))
            if trial.value > point.value:
                point, longest = trial, min(2 * longest, _LONGEST_STEP)
            else:
                longest = float(np.linalg.norm(step)) / 4
        return Fit(point, formula.values_at(point.vector), converged and math.isfinite(point.value))

    def _by_simplex(self, formula: Formula, start: Floats, steps: int, tolerance: float) -> Fit:
        from scipy import optimize

        def loss(vector: Floats) -> float:
            checkpoint()
            masses = formula.masses(formula.values(vector[None]), self.edges)[0]
            return -self.likelihood(masses) if masses.sum() > 0 else _WORST

        # A start can be invalid, where a profile has moved one shape past another. So the first
        # simplex steps to the better side in each coordinate, and further while it finds no value.
        def vertex(direction: Floats) -> Floats:
            for length in _SIMPLEX * np.array([1, 3, 10]):
                sides = np.clip(
                    start + np.outer([length, -length], direction), formula.lower, formula.upper
                )
                losses = [_WORST if (side == start).all() else loss(side) for side in sides]
                if min(losses) < _WORST:
                    break
            return sides[np.argmin(losses)]

        simplex = np.array([start, *map(vertex, np.eye(len(start)))])
        found = optimize.minimize(
            loss,
            start,
            method="Nelder-Mead",
            bounds=optimize.Bounds(formula.lower, formula.upper),
            options={
                "initial_simplex": simplex,
                "maxiter": 3 * len(start) * steps,
                "fatol": 3 * tolerance,
                "xatol": _SIMPLEX / 10,
            },
        )
        converged = bool(found.success and found.fun < _WORST)
        return Fit(self.expand(formula, found.x), formula.values_at(found.x), converged)

    def best_fit(self, formula: Formula, pilot: Floats) -> Fit:
        """A sum has several maxima. `pilot` holds rough masses, from which the starts are made."""
        starts = list(_starts(formula, self.edges, pilot))
        if len(starts) > _FINALISTS:
            trials = [self.maximize(formula, start, _TRIAL_STEPS) for start in starts]
            trials.sort(key=_height, reverse=True)
            starts = [
                fit.values for fit in trials[: _FINALISTS * max(len(formula.families) - 1, 1)]
            ]
        best = max((self.maximize(formula, start) for start in starts), key=_height)
        if not math.isfinite(best.point.value):
            raise InputValueError("the formula gives these stars no probability from any start")
        for start in list(self._rescuing_starts(formula, best)):
            best = max(best, self.maximize(formula, start), key=_height)
        ordered = self._in_order(formula, best.values)
        return best if ordered == best.values else self.maximize(formula, ordered)

    def _rescuing_starts(self, formula: Formula, fit: Fit) -> Iterator[dict[str, float]]:
        """Stars that a sum rules out give it no gradient, so each component is tried on them."""
        weights = self.likelihood.ruled_out(fit.point.masses)
        if not formula.weights or not weights.any():
            return
        speeds = self.edges[1:][self.likelihood.response.argmax(axis=1)]
        speed = float(np.exp(np.average(np.log(speeds), weights=weights)))
        share = float(weights.sum() / self.likelihood.weights.clip(0).sum())
        rest = dict.fromkeys(formula.weights, (1 - share) / (len(formula.weights) - 1))
        for weight, family, names in zip(
            formula.weights, formula.families, formula.components(), strict=True
        ):
            guess = dict(zip(names, family.guess(speed, speed / 2), strict=True))
            yield fit.values | rest | {weight: share} | guess

    def _in_order(self, formula: Formula, values: dict[str, float]) -> dict[str, float]:
        """Components of one family go from slow to fast, unless a fixed value tells them apart."""
        twins: dict[tuple[object, ...], list[list[str]]] = {}  # Each one's weight and parameters.
        medians, held = {}, set(formula.fixed)
        if len(formula.open_weights) == 1:  # It is what the fixed ones leave.
            held.update(formula.open_weights)
        for weight, family, names in zip(
            formula.weights, formula.families, formula.components(), strict=False
        ):
            marks = [round(values[name], 12) if name in held else None for name in (weight, *names)]
            twins.setdefault((family.name, *marks), []).append([weight, *names])
            survival = family.survival(self.edges, *(values[name] for name in names))
            medians[weight] = np.interp(-0.5, -survival, self.edges)
        ordered = dict(values)
        for places in twins.values():
            by_speed = sorted(places, key=lambda names: medians[names[0]])
            for place, names in zip(places, by_speed, strict=True):
                ordered.update(zip(place, (values[name] for name in names), strict=True))
        return ordered


@cached
def _stencil(size: int) -> Floats:
    """Zero, a step up and a step down in each coordinate, and a step up in each pair."""
    unit = np.eye(size)
    pairs = [unit[a] + unit[b] for a, b in itertools.combinations(range(size), 2)]
    return np.vstack([np.zeros((1, size)), unit, -unit, *pairs])


def _newton_step(point: Point, formula: Formula, longest: float) -> Floats:
    """Coordinates that press on a bound stay there. Damping keeps the step within `longest`."""
    pressing = np.where(
        point.gradient < 0, point.vector <= formula.lower, point.vector >= formula.upper
    )
    step = np.zeros(len(pressing))
    if pressing.all() or not np.isfinite(point.curvature).all():
        return step
    curvatures, directions = np.linalg.eigh(point.curvature[~pressing][:, ~pressing])
    slopes = point.gradient[~pressing] @ directions
    # The absolute value turns a saddle's downhill curvature into a step away from it.
    lengths = slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / longest + 1e-12)
    step[~pressing] = directions @ lengths
    return step


def _starts(formula: Formula, edges: Floats, pilot: Floats) -> Iterator[dict[str, float]]:
    """Each component takes a run of the stars by speed, in every order; or all take the same."""
    cumulative = np.append(0, np.cumsum(pilot)) / pilot.sum()
    count = len(formula.families)

    def part(low: float, high: float, widening: float) -> tuple[float, float, float]:
        """The weight, median and deviation of the stars between two levels of the CDF."""
        levels = low + (high - low) * np.array([0.16, 0.5, 0.84])
        slow, median, fast = np.interp(levels, cumulative, edges).tolist()
        return high - low, median, widening * (fast - slow) / 2

    if count == 1:
        (family,), (_, median, spread) = formula.families, part(0, 1, 1.0)
        if family.is_rough:  # Its guesses reach four deviations up, and must hold every star.
            spread = max(spread, (edges[np.flatnonzero(pilot)[-1] + 1] - median) / 4)
        for guess in (family.guess, *family.other_guesses):
            yield dict(zip(formula.names, guess(median, spread), strict=True))
        return

    # Components overlap, so each starts wider than its run.
    runs = [itertools.pairwise((0, *split, 1)) for split in _SPLITS[count]]
    divisions = [[part(low, high, 1.3) for low, high in run] for run in runs]
    divisions.append([part(0, 1, widening) for widening in (0.3, 1.5, 0.7)[:count]])
    # Components of one family can swap, unless a fixed value tells them apart.
    labels = [k if formula.fixed else family.name for k, family in enumerate(formula.families)]
    components = list(zip(formula.families, formula.components(), strict=True))
    inspection = set()
    for division, order in itertools.product(divisions, itertools.permutations(range(count))):
        key = frozenset(zip(labels, (division[k] for k in order), strict=True))
        if key in inspection:
            continue
        inspection.add(key)
        start: dict[str, float] = {}
        for k, (family, names) in enumerate(components):
            weight, median, spread = division[order[k]]
            start.update(zip(names, family.guess(median, spread), strict=True))
            start[formula.weights[k]] = weight
        yield start
