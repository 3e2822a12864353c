"""Fits of log-linear models by Newton's method, and their average by Laplace's evidence.

    f = sum over the fits of P(fit | data) f_fit,    P(fit | data) proportional to its evidence

No single smoothness is chosen, so the estimate does not jump when one star is added.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._native import newton
from .._util.errors import InputValueError
from .._util.types import Floats, Singles
from .cells import Cells
from .equation import CatalogLikelihood
from .splines import LogLinearModel, log_splines

# Rougher priors are skipped once the log evidence is this far below the best: a share of 0.2%.
_EVIDENCE_MARGIN = 6.0
_CONVERGED_SHARE = 0.95


class ModelAverage(NamedTuple):
    """A Laplace approximation for each model and roughness, in that order."""

    shares: Floats  # (fits,): the posterior probability of each.
    roughness: Floats  # (fits,)
    modes: Floats  # (fits, cells): the masses.
    factors: Singles  # (fits, cells, coefficients): F F^T is the covariance of log mass.
    converged: bool
    models: Any = None  # (fits,): the position of each fit's model among those given.
    log_evidence: float = 0.0  # Of all fits together.

    @classmethod
    def mixed(cls, averages: Sequence["ModelAverage"], weights: Floats) -> "ModelAverage":
        """Averages on the same cells, as one. Those of negligible weight are left out."""
        kept = [k for k, weight in enumerate(weights) if weight > 1e-3]
        shares = np.concatenate([weights[k] * averages[k].shares for k in kept])
        return cls(
            shares / shares.sum(),
            np.concatenate([averages[k].roughness for k in kept]),
            np.concatenate([averages[k].modes for k in kept]),
            np.concatenate([averages[k].factors for k in kept]),
            converged=bool(weights @ [each.converged for each in averages] > _CONVERGED_SHARE),
            models=np.concatenate([averages[k].models for k in kept]),
        )

    @property
    def masses(self) -> Floats:
        return (self.shares[:, None] * self.modes).sum(axis=0)

    @property
    def mean_roughness(self) -> float:
        return float(np.exp((self.shares * np.log(self.roughness)).sum()))


def fit_spline(likelihood: CatalogLikelihood, cells: Cells) -> ModelAverage:
    models = log_splines(cells, likelihood.pilot())
    return average_models(likelihood.with_selection_prior(), models)


def average_models(likelihood: CatalogLikelihood, models: Sequence[LogLinearModel]) -> ModelAverage:
    data = newton.Data(likelihood.response, likelihood.weights)
    best = -np.inf
    scans = []
    for position, model in enumerate(models):
        posterior = newton.Posterior(data, model.local, model.mixing, model.offset, model.start)
        precisions = model.prior_scales(model.roughness) ** -2
        evidence, *fits = posterior.scan(precisions, best=best, margin=_EVIDENCE_MARGIN)
        best = evidence.max(initial=best)
        tried = len(evidence)
        scans.append((evidence, model.roughness[:tried], np.full(tried, position), *fits))
    evidence, roughness, positions, converged, modes, factors = map(
        np.concatenate, zip(*scans, strict=True)
    )
    if not len(evidence):
        raise InputValueError("the likelihood could not be maximized; check the errors and limits")
    shares = np.exp(evidence - best)
    log_evidence = float(best + np.log(shares.sum())) + likelihood.constant
    shares /= shares.sum()
    has_converged = bool(shares[converged].sum() > _CONVERGED_SHARE)
    return ModelAverage(shares, roughness, modes, factors, has_converged, positions, log_evidence)
