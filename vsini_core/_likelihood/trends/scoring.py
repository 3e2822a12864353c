"""The fit of a trend by Fisher scoring, with the prior's scales chosen along the way.

Fisher scoring is Newton's method with the expected curvature, which needs only each group's
histogram and is never negative. The gradient is that of the exact log L, so the mode is exact.

A tail that holds no stars has no curvature, so a step can raise it until it holds them all. A step
that fails is therefore tried again with a penalty on how far it moves the log mass of every cell,
as in Levenberg and Marquardt's method.
"""

from typing import NamedTuple

import numpy as np

from ..._native import linalg
from ..._util.parallel import checkpoint
from ..._util.types import Floats
from ..equation import CatalogLikelihood
from ..fit_setup import FitSetup
from .model import TrendModel
from .prior import AMPLITUDES, FREQUENCIES, Quadratic, average_settings

_CELLS_PER_BIN = 2  # Each bin of a group's histogram spans this many cells.
# The hyperparameters are updated in 3 rounds of 2 steps. The search then takes up to 25 steps.
_ROUNDS, _STEPS_PER_ROUND, _MAX_STEPS = 3, 2, 25
# The search ends when Newton's decrement, which is twice the gain in log posterior that the next
# step predicts, falls below this.
_TOLERANCE = 0.1
# A search that stalls with a decrement below this has converged, since the interpolation between
# cells can predict so small a gain where there is none.
_STALLED = 5.0
# The search also ends if two steps attain under this fraction of the predicted gain. That happens
# where no trend fits the catalog, and more steps would move the result far less than its misfit.
_FUTILE = 0.1
# A step is tried up to 5 times. The damping is multiplied by 10 on failure, and by 0.2 on success.
_TRIES, _MORE_DAMPING, _LESS_DAMPING = 5, 10.0, 0.2
# The bands' prior is this much wider than the estimate's, which makes room for its bias.
_UNDERSMOOTHING = 2.0


class GroupHistograms(NamedTuple):
    """Each group's stars in fine bins of measured speed. They give Fisher's information."""

    # This is P(selected, and measured in a bin | v), with the shape (groups, bins, cells).
    response: Floats
    counts: Floats  # The shape is (groups, bins). A limit is counted at its own value.

    @classmethod
    def of(cls, setup: FitSetup) -> "GroupHistograms":
        inspection = setup.inspection
        lowest, highest = (
            inspection.censoring.detection_limit,
            inspection.censoring.saturation_limit,
        )
        responses, counts = [], []
        for part, model, _, response, _ in setup.groups:
            bounds = inspection.lattice.boundaries_above(model.edges[:-1:_CELLS_PER_BIN])
            bounds = np.maximum.accumulate(bounds).clip(lowest, highest * (1 - 1e-9))
            bounds = np.append(bounds, np.inf)
            responses.append(model.bin_probabilities(bounds, response.classes))
            in_bins = np.zeros(len(bounds))
            for stars in part.chunks:
                in_bins += model.measurement.histogram(
                    bounds[:-1], stars.values, stars.weights_or_ones()
                )
            counts.append(setup.weight_scale * in_bins)
        return cls(np.array(responses), np.array(counts))

    def common_likelihood(self) -> CatalogLikelihood:
        """Return a rough log L of one shape for all groups, whose cost is that of one group."""
        rows = np.einsum("g,gbc->bc", self.counts.sum(axis=1), self.response) / self.counts.sum()
        counts = self.counts.sum(axis=0)
        filled = (counts > 0) & rows.any(axis=1)
        response = np.vstack([rows[filled] + 1e-30, rows.sum(axis=0) + 1e-12])
        weights = np.append(counts[filled], -counts[filled].sum())
        return CatalogLikelihood(response, weights, 0.0)


class State(NamedTuple):
    """The model and its log likelihood at one vector of coefficients."""

    coefficients: Floats
    value: float  # This is log L.
    masses: Floats  # The shape is (groups, cells).
    jacobian: Floats  # The derivatives of log mass have the shape (groups, cells, terms).
    gradient: Floats


class TrendFit(NamedTuple):
    """The posterior mode of a trend, for one model of the shape."""

    model: TrendModel
    coefficients: Floats
    log_evidence: float
    converged: bool
    # These are the fit under the wider prior of the bands, and a factor of its covariance.
    loose: State
    loose_factor: Floats


class Scoring:
    """Fits one model of a trend by Fisher scoring."""

    def __init__(self, setup: FitSetup, histograms: GroupHistograms, model: TrendModel) -> None:
        places = np.array([group.part.place for group in setup.groups])
        self._histograms, self._model = histograms, model
        self._functions = model.functions(places)
        self._log_scales = np.log([group.part.scale for group in setup.groups])
        self._likelihoods = [
            group.log_likelihood.with_selection_prior(1 / len(places)) for group in setup.groups
        ]
        self._damping = 0.0
        self._metric: Floats | None = None

    def fit(self, coefficients: Floats, settings: dict[str, float]) -> TrendFit:
        """Fit the trend, starting from these coefficients and these hyperparameters."""
        model = self._model
        state = self._state(coefficients)
        # 1. Alternate a few steps towards the mode with an update of the hyperparameters.
        for _ in range(_ROUNDS):
            near = np.abs(np.log2(model.shape.roughness / settings["roughness"])) < 3.5
            choices = {
                "scale": AMPLITUDES,
                "scale_frequency": FREQUENCIES,
                "broad": AMPLITUDES[:-1],
                "fine": AMPLITUDES[:-1],
                "change_frequency": FREQUENCIES[:3],
                "roughness": model.shape.roughness[near],
            }
            state, quadratic, _ = self._maximize(
                state, model.prior_scales(settings), _STEPS_PER_ROUND
            )
            settings, rms = average_settings(quadratic, model.prior_scales, settings, choices)

        # 2. Find the mode, and the evidence by Laplace's approximation.
        scales = model.prior_scales(settings)
        state, quadratic, converged = self._maximize(state, scales, _MAX_STEPS)
        evidence = _log_posterior(state, scales) - np.log(np.diag(quadratic.factor(scales))).sum()

        # 3. Find the mode under a wider prior too, for the bands and for the check of the fit.
        wider = {
            name: value if name.endswith("frequency") else _UNDERSMOOTHING * value
            for name, value in rms.items()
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
        values, by_mass = zip(
            *map(CatalogLikelihood.gradient, self._likelihoods, masses), strict=True
        )
        by_term = np.einsum("gc,gct->gt", masses * by_mass, jacobian)
        gradient = self._model.by_coefficient(by_term, self._functions).sum(axis=0)
        return State(coefficients, sum(values), masses, jacobian, gradient)

    def _quadratic(self, state: State) -> Quadratic:
        """Approximate log L by a quadratic, whose curvature is Fisher's information.

        That information is the sum of n (dp)(dp)^T / p over the groups and their bins.
        """
        response, counts = self._histograms

        # 1. Compute p, the probability of each bin for a selected star of each group.
        probabilities = np.einsum("gbc,gc->gb", response, state.masses)[..., None]
        selected = probabilities.sum(axis=1, keepdims=True) + 1e-300
        probabilities /= selected

        # 2. Differentiate p by each local term. The last line keeps the sum of p at one.
        mass_changes = state.masses[..., None] * state.jacobian
        changes = np.array(list(map(linalg.multiply, response, mass_changes))) / selected
        changes -= probabilities * changes.sum(axis=1, keepdims=True)

        # 3. Each group's information is R^T R, where R holds these rows.
        roots = changes * np.sqrt(counts.sum(axis=1)[:, None, None] / (probabilities + 1e-30))
        information = self._summed_squares(roots)
        return Quadratic(information, information @ state.coefficients + state.gradient)

    def _summed_squares(self, roots: Floats) -> Floats:
        """Return the sum of R^T R over the groups, converted from local terms to coefficients.

        Coefficient i adds function_i(place) to one term, so by the chain rule
        H_ij = sum over groups of function_i by_term[term_i, term_j] function_j.
        """
        by_term = np.array([linalg.multiply(own.T.copy(), own) for own in roots])
        terms = self._model.terms
        halfway = self._model.by_coefficient(by_term.transpose(1, 0, 2), self._functions)
        of_terms = [self._functions[:, terms == k].T.copy() for k in range(len(halfway))]
        return np.concatenate(list(map(linalg.multiply, of_terms, halfway)))

    def _maximize(self, state: State, scales: Floats, steps: int) -> tuple[State, Quadratic, bool]:
        """Take up to `steps` steps. Return the state, its quadratic, and whether it converged."""
        log_posteriors = [_log_posterior(state, scales)]
        while True:
            quadratic = self._quadratic(state)
            slope = state.gradient - state.coefficients / scales**2
            local = quadratic._replace(linear=slope)
            decrement = float(slope @ local.mode(scales))
            recent_gain = np.inf
            if len(log_posteriors) > 2:
                recent_gain = log_posteriors[-1] - log_posteriors[-3]
            is_futile = recent_gain < _FUTILE * decrement / 2
            if decrement < _TOLERANCE or is_futile or len(log_posteriors) > steps:
                break
            if (better := self._better(state, local, scales, decrement)) is None:
                break
            state = better
            log_posteriors.append(_log_posterior(state, scales))
        return state, quadratic, decrement < _STALLED

    def _better(
        self, state: State, local: Quadratic, scales: Floats, decrement: float
    ) -> State | None:
        """Take one step that raises the posterior, or return None if every try fails.

        A damping equal to `decrement` keeps the step's rms change of log mass under one half.
        """
        for _ in range(_TRIES):
            information = local.information
            if self._damping:
                information = information + self._damping * self._distances(state)
            step = local._replace(information=information).mode(scales)
            trial = self._state(state.coefficients + step)
            if _log_posterior(trial, scales) > _log_posterior(state, scales):
                self._damping *= _LESS_DAMPING
                return trial
            self._damping = max(_MORE_DAMPING * self._damping, decrement)
        self._damping = 0.0
        return None

    def _distances(self, state: State) -> Floats:
        """Return the matrix of a step's mean squared change of log mass. It is computed once."""
        if self._metric is None:
            self._metric = self._summed_squares(state.jacobian) / state.masses.size
        return self._metric


def _log_posterior(state: State, scales: Floats) -> float:
    return state.value - float(((state.coefficients / scales) ** 2).sum()) / 2
