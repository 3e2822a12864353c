"""The fit of a trend by Fisher scoring, with the prior's scales chosen along the way."""

import math
from typing import NamedTuple

import numpy as np

from ..._native import linalg
from ..._util.parallel import checkpoint
from ..._util.types import Floats
from ..equation import LogLikelihood
from ..problem import Problem
from .model import TrendModel
from .prior import AMPLITUDES, FREQUENCIES, Quadratic, average_settings

_CELLS_PER_BIN = 2
_ROUNDS, _STEPS_PER_ROUND, _MAX_STEPS = 3, 2, 25
_TOLERANCE = 0.1  # On twice the gain in log posterior that the next step predicts.
_STALLED = 5.0  # A predicted gain below this that no step attains comes from the interpolation.
_ROUGHNESS = 0.03 * 2.0 ** np.arange(13)
_UNDERSMOOTHING = 2.0  # The bands' prior is this much wider than the estimate's.


class Histograms(NamedTuple):
    """Each group's stars in fine bins of measured speed. They give Fisher's information."""

    response: Floats  # (groups, bins, cells): the probability of entering in each bin.
    counts: Floats  # (groups, bins). Limits count at their own values.

    @classmethod
    def of(cls, problem: Problem) -> "Histograms":
        seen = problem.inspection
        lowest = seen.hiding_upper.quantile(0.5) if seen.hiding_upper.size else -np.inf
        highest = seen.hiding_lower.quantile(0.5) if seen.hiding_lower.size else np.inf
        responses, counts = [], []
        for group in problem.groups:
            edges, pooled = group.scale * problem.edges, group.pooled
            bounds = np.maximum.accumulate(seen.boundaries_above(edges[:-1:_CELLS_PER_BIN]))
            bounds = np.append(bounds.clip(lowest, highest * (1 - 1e-9)), np.inf)
            cdfs = group.selection.cdf(bounds, pooled.class_sigmas, seen.measurement.noise, edges)
            mean = np.einsum("k,kbc->bc", pooled.class_weights / pooled.class_weights.sum(), cdfs)
            responses.append(
                linalg.multiply(np.maximum(np.diff(mean, axis=0, prepend=0), 0), problem.projection)
            )
            bins = (
                np.bincount(np.searchsorted(bounds, s.values), s.weights, len(bounds))
                for s in group.chunks
            )
            counts.append(problem.weight_scale * sum(bins))
        return cls(np.array(responses), np.array(counts))

    def common_likelihood(self) -> LogLikelihood:
        """A rough log L for one shape at the groups' own scales, whatever their number."""
        rows = np.einsum("g,gbc->bc", self.counts.sum(axis=1), self.response) / self.counts.sum()
        counts = self.counts.sum(axis=0)
        filled = (counts > 0) & rows.any(axis=1)
        response = np.vstack([rows[filled] + 1e-30, rows.sum(axis=0) + 1e-12])
        weights = np.append(counts[filled], -counts[filled].sum())
        return LogLikelihood(response, weights, 0.0).with_entering_prior()


class State(NamedTuple):
    coefficients: Floats
    value: float  # log L
    masses: Floats  # (groups, cells)
    jacobian: Floats  # (groups, cells, terms), of log mass.
    gradient: Floats


class TrendFit(NamedTuple):
    model: TrendModel
    coefficients: Floats
    log_evidence: float
    converged: bool
    # The fit under the wider prior of the bands, and a factor of its covariance.
    loose: State
    loose_factor: Floats


class Scoring:
    def __init__(
        self, problem: Problem, histograms: Histograms, model: TrendModel, places: Floats
    ) -> None:
        self._histograms, self._model = histograms, model
        self._functions = model.functions(places)
        self._log_scales = np.log([group.scale for group in problem.groups])
        self._likelihoods = [
            group.log_likelihood.with_entering_prior(1 / len(places)) for group in problem.groups
        ]

    def fit(self, coefficients: Floats, settings: dict[str, float]) -> TrendFit:
        model = self._model
        state = self._state(coefficients)
        for _ in range(_ROUNDS):
            near = np.abs(np.log2(_ROUGHNESS / settings["roughness"])) < 3.5
            choices = {
                "scale": AMPLITUDES,
                "scale_frequency": FREQUENCIES,
                "broad": AMPLITUDES[:-1],
                "fine": AMPLITUDES[:-1],
                "change_frequency": FREQUENCIES[:3],
                "roughness": _ROUGHNESS[near],
            }
            state, quadratic, _ = self._maximize(
                state, model.prior_scales(settings), _STEPS_PER_ROUND
            )
            settings, roots = average_settings(quadratic, model.prior_scales, settings, choices)
        scales = model.prior_scales(settings)
        state, quadratic, converged = self._maximize(state, scales, _MAX_STEPS)
        evidence = _log_posterior(state, scales) - np.log(np.diag(quadratic.factor(scales))).sum()

        wider = {
            name: value * (1 if name.endswith("frequency") else _UNDERSMOOTHING)
            for name, value in roots.items()
        }
        loose_scales = model.prior_scales(wider)
        loose, quadratic, _ = self._maximize(state, loose_scales, _MAX_STEPS)
        return TrendFit(
            model,
            state.coefficients,
            float(evidence),
            converged,
            loose,
            quadratic.covariance_factor(loose_scales),
        )

    def _state(self, coefficients: Floats) -> State:
        checkpoint()
        terms = self._model.local_terms(self._functions, coefficients)
        masses, jacobian = self._model.masses(terms, self._log_scales)
        values, by_mass = zip(*map(LogLikelihood.gradient, self._likelihoods, masses), strict=True)
        by_term = np.einsum("gc,gct->gt", masses * by_mass, jacobian)
        gradient = (by_term[:, self._model.terms] * self._functions).sum(axis=0)
        return State(coefficients, sum(values), masses, jacobian, gradient)

    def _quadratic(self, state: State) -> Quadratic:
        response, counts = self._histograms
        joint = response * state.masses[:, None]
        joint /= joint.sum(axis=(1, 2), keepdims=True) + 1e-300
        shares = joint.sum(axis=2, keepdims=True)
        changes = np.array(list(map(linalg.multiply, joint, state.jacobian)))
        changes -= shares * changes.sum(axis=1, keepdims=True)
        roots = changes * np.sqrt(counts.sum(axis=1)[:, None, None] / (shares + 1e-30))
        by_term = np.array([linalg.multiply(own.T.copy(), own) for own in roots])
        terms = self._model.terms
        halfway = by_term[..., terms] * self._functions[:, None]
        information = np.empty((len(terms), len(terms)))
        for term in range(by_term.shape[1]):
            own = terms == term
            information[own] = np.einsum("gi,gj->ij", self._functions[:, own], halfway[:, term])
        return Quadratic(information, information @ state.coefficients + state.gradient)

    def _maximize(self, state: State, scales: Floats, steps: int) -> tuple[State, Quadratic, bool]:
        decrement = math.inf
        for _ in range(steps):
            quadratic = self._quadratic(state)
            step = quadratic.mode(scales) - state.coefficients
            decrement = float(step @ (state.gradient - state.coefficients / scales**2))
            if decrement < _TOLERANCE:
                return state, quadratic, True
            before = _log_posterior(state, scales)
            trials = (self._state(state.coefficients + step / 3**k) for k in range(6))
            better = next(
                (trial for trial in trials if _log_posterior(trial, scales) > before), None
            )
            if better is None:
                return state, quadratic, decrement < _STALLED
            state = better
        return state, self._quadratic(state), decrement < _STALLED


def _log_posterior(state: State, scales: Floats) -> float:
    return state.value - float(((state.coefficients / scales) ** 2).sum()) / 2
