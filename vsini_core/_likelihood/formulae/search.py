"""A formula's best fit, by Newton's method within bounds, from several starts.

The cells' masses m depend on the formula's coordinates c, and log L = sum of w log p, with p = R m.
With J = dm / dc and the scores S = R J / p,

    gradient = S^T w,    negated Hessian = S^T diag(w) S - (d log L / dm) . (d2 m / dc2).

SciPy's bounded optimizers do not use this Hessian, so they are slower and less reliable here.

If the support of f has an end, log L has a kink wherever that end crosses the edge of a cell, and
drops steeply where it crosses the fastest star. For such a family the Hessian's last term is left
out, as in Fisher scoring, and the search uses the Nelder-Mead method, which needs no derivatives.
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

_DIFFERENCE = 2e-4  # Finite differences take this step in each coordinate.
_SIMPLEX = 0.1  # The first simplex has this size in each coordinate.
_LONGEST_STEP = 1.0  # A step of this length changes a scale by a factor of e.
_TOLERANCE = 1e-4  # The search stops when the next step predicts a smaller gain in log L.
# Invalid shapes get this loss. An infinite one would make SciPy's simplex subtract infinities.
_WORST = 1e300
_MAX_STEPS, _TRIAL_STEPS = 100, 5
# After the trial steps, this many starts are followed to convergence, or twice as many for three
# components.
_FINALISTS = 2
# A start divides the stars among two or three components at these levels of their CDF.
_SPLITS: dict[int, list[tuple[float, ...]]] = {
    2: [(0.2,), (0.5,), (0.85,)],
    3: [(0.15, 0.5), (0.33, 0.67), (0.5, 0.9), (0.15, 0.9)],
}


class Point(NamedTuple):
    """log L and its derivatives at a vector of a formula's coordinates."""

    vector: Floats
    value: float
    gradient: Floats
    curvature: Floats  # This is the negated Hessian.
    masses: Floats
    jacobian: Floats  # The derivatives of the masses have the shape (cells, coordinates).


class Fit(NamedTuple):
    point: Point
    values: dict[str, float]
    converged: bool


_log_likelihood = attrgetter("point.value")


class Search(NamedTuple):
    likelihood: CatalogLikelihood
    edges: Floats

    def expand(self, formula: Formula, vector: Floats) -> Point:
        """Return log L with its gradient and curvature at a vector of coordinates.

        The masses are differentiated numerically, and the chain rule does the rest exactly.
        """
        # 1. Compute the masses on a stencil within the bounds, and at the vector itself.
        size = len(vector)
        centre = np.clip(vector, formula.lower + _DIFFERENCE, formula.upper - _DIFFERENCE)
        vectors = np.vstack([centre + _DIFFERENCE * _stencil(size), vector])
        masses = formula.masses(formula.values(vectors), self.edges)
        up, down, at_vector = slice(1, size + 1), slice(size + 1, 2 * size + 1), masses[-1]
        if formula.is_rough:
            # A step to invalid shapes, such as a trapezoid's c > d, counts as no change.
            masses[np.isnan(masses).any(axis=1)] = at_vector
        if not np.isfinite(masses).all() or not at_vector.any():
            return Point(
                vector, -math.inf, np.zeros(size), np.eye(size), at_vector, masses.T[:, :size]
            )
        jacobian = (masses[up] - masses[down]).T / (2 * _DIFFERENCE)

        # 2. Compute log L and the scores.
        response, weights, constant = self.likelihood
        projected = linalg.multiply(response, np.column_stack([at_vector, jacobian]).copy())
        probabilities = projected[:, 0]
        value = constant + float((weights * np.log(probabilities)).sum())
        scores = projected[:, 1:] / probabilities[:, None]
        weighted = scores * weights[:, None]

        # 3. The Hessian's last term comes from second differences of (d log L / dm) . m.
        mass_gradient = linalg.multiply((weights / probabilities)[None], response)[0]
        changes = ((masses - masses[0]) * mass_gradient).sum(axis=1) / _DIFFERENCE**2
        second = np.diag(changes[up] + changes[down])
        for k, (a, b) in enumerate(itertools.combinations(range(size), 2), down.stop):
            second[a, b] = second[b, a] = changes[k] - changes[up][a] - changes[up][b]
        curvature = np.einsum("ra,rb->ab", weighted, scores)
        if not formula.is_rough:
            curvature -= second
        return Point(vector, value, weighted.sum(axis=0), curvature, at_vector, jacobian)

    def maximize(
        self,
        formula: Formula,
        start: Mapping[str, float],
        steps: int = _MAX_STEPS,
        tolerance: float = _TOLERANCE,
    ) -> Fit:
        """Return the local maximum of log L that is reached from `start`.

        If a Newton step fails to raise log L, the next is limited to a quarter of its length.
        """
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

        # A start can be invalid if a profile has moved one shape past another. So each vertex of
        # the first simplex takes the better side of its coordinate, and goes further out if both
        # sides are invalid.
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
        """Return the best of the fits from several starts, since a mixture has several maxima.

        `pilot` is a rough estimate of the cell masses, from which the starts are made.
        """
        starts = list(_starts(formula, self.edges, pilot))
        if len(starts) > _FINALISTS:
            trials = [self.maximize(formula, start, _TRIAL_STEPS) for start in starts]
            trials.sort(key=_log_likelihood, reverse=True)
            finalists = _FINALISTS * max(len(formula.families) - 1, 1)
            starts = [fit.values for fit in trials[:finalists]]
        best = max((self.maximize(formula, start) for start in starts), key=_log_likelihood)
        if not math.isfinite(best.point.value):
            raise InputValueError(
                "the formula gives these stars no probability, at all the starting values that "
                "were tried"
            )
        for start in list(self._rescuing_starts(formula, best)):
            best = max(best, self.maximize(formula, start), key=_log_likelihood)
        ordered = self._in_order(formula, best.values)
        return best if ordered == best.values else self.maximize(formula, ordered)

    def _rescuing_starts(self, formula: Formula, fit: Fit) -> Iterator[dict[str, float]]:
        """Yield starts that move each component in turn onto the stars that the fit rules out.

        Such stars add nothing to the gradient, so the search would never move towards them.
        """
        weights = self.likelihood.ruled_out(fit.point.masses)
        if not formula.weights or not weights.any():
            return
        speeds = self.edges[1:][self.likelihood.response.argmax(axis=1)]
        speed = float(np.exp(np.average(np.log(speeds), weights=weights)))
        fraction = float(weights.sum() / self.likelihood.weights.clip(0).sum())
        rest = dict.fromkeys(formula.weights, (1 - fraction) / (len(formula.weights) - 1))
        for weight, family, names in zip(
            formula.weights, formula.families, formula.components(), strict=True
        ):
            guess = dict(zip(names, family.guess(speed, speed / 2), strict=True))
            yield fit.values | rest | {weight: fraction} | guess

    def _in_order(self, formula: Formula, values: dict[str, float]) -> dict[str, float]:
        """Return the values with interchangeable components sorted from slow to fast.

        Components are interchangeable if they have the same family and the same fixed values.
        """
        # Each group of interchangeable components lists the names of their weights and parameters.
        twins: dict[tuple[object, ...], list[list[str]]] = {}
        medians, held = {}, set(formula.fixed)
        if len(formula.open_weights) == 1:  # A single open weight is set by the fixed ones.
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
    """Return the offsets (rows) for finite differences.

    They are zero, a step up in each coordinate, a step down in each, and a step up in each pair.
    """
    unit = np.eye(size)
    pairs = [unit[a] + unit[b] for a, b in itertools.combinations(range(size), 2)]
    return np.vstack([np.zeros((1, size)), unit, -unit, *pairs])


def _newton_step(point: Point, formula: Formula, longest: float) -> Floats:
    """Return Newton's step, damped so that it is at most `longest` along each eigenvector.

    A coordinate stays where it is if it lies on a bound and the gradient points outward.
    """
    pressing = np.where(
        point.gradient < 0, point.vector <= formula.lower, point.vector >= formula.upper
    )
    step = np.zeros(len(pressing))
    if pressing.all() or not np.isfinite(point.curvature).all():
        return step
    curvatures, directions = np.linalg.eigh(point.curvature[~pressing][:, ~pressing])
    slopes = point.gradient[~pressing] @ directions
    # Taking the curvature's absolute value makes the step lead uphill, away from a saddle point.
    lengths = slopes / np.maximum(np.abs(curvatures), np.abs(slopes) / longest + 1e-12)
    step[~pressing] = directions @ lengths
    return step


def _starts(formula: Formula, edges: Floats, pilot: Floats) -> Iterator[dict[str, float]]:
    """Yield starting values for the search.

    In a mixture, the stars are split into ranges of speed, which are given to the components in
    every order. Further starts centre all components on the median, with different widths.
    """
    cumulative = np.append(0, np.cumsum(pilot)) / pilot.sum()
    count = len(formula.families)

    def part(low: float, high: float, widening: float) -> tuple[float, float, float]:
        """Return the weight, median and widened spread of the stars between two CDF levels."""
        levels = low + (high - low) * np.array([0.16, 0.5, 0.84])
        slow, median, fast = np.interp(levels, cumulative, edges).tolist()
        return high - low, median, widening * (fast - slow) / 2

    if count == 1:
        (family,), (_, median, spread) = formula.families, part(0, 1, 1.0)
        # The support of a guess ends four spreads above the median, and must hold every star.
        if family.is_rough:
            spread = max(spread, (edges[np.flatnonzero(pilot)[-1] + 1] - median) / 4)
        for guess in (family.guess, *family.other_guesses):
            yield dict(zip(formula.names, guess(median, spread), strict=True))
        return

    # Real components overlap, so each starts wider than its range of speeds.
    runs = [itertools.pairwise((0, *split, 1)) for split in _SPLITS[count]]
    divisions = [[part(low, high, 1.3) for low, high in run] for run in runs]
    divisions.append([part(0, 1, widening) for widening in (0.3, 1.5, 0.7)[:count]])
    # Components of one family can swap, unless a fixed value tells them apart.
    labels = [k if formula.fixed else family.name for k, family in enumerate(formula.families)]
    components = list(zip(formula.families, formula.components(), strict=True))
    tried = set()
    for division, order in itertools.product(divisions, itertools.permutations(range(count))):
        key = frozenset(zip(labels, (division[k] for k in order), strict=True))
        if key in tried:
            continue
        tried.add(key)
        start: dict[str, float] = {}
        for k, (family, names) in enumerate(components):
            weight, median, spread = division[order[k]]
            start.update(zip(names, family.guess(median, spread), strict=True))
            start[formula.weights[k]] = weight
        yield start
