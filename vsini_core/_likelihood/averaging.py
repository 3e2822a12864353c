"""Fits of log-linear models by Newton's method, and their average by Laplace's evidence."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._native import newton
from .._util.errors import InputValueError
from .._util.types import Floats, Singles
from .equation import LogLikelihood
from .models.base import LogLinearModel

# Rougher priors are skipped once the log evidence is this far below the best.
_EVIDENCE_MARGIN = 6.0


class ModelAverage(NamedTuple):
    """A Laplace approximation for each model and roughness, in that order."""

    shares: Floats  # (fits,): the posterior probability of each.
    roughness: Floats  # (fits,)
    modes: Floats  # (fits, cells): the masses.
    factors: Singles  # (fits, cells, coefficients): F F^T is the covariance of log mass.
    converged: bool
    models: Any = None  # (fits,): the position of each fit's model among those given.

    @property
    def masses(self) -> Floats:
        return (self.shares[:, None] * self.modes).sum(axis=0)

    @property
    def mean_roughness(self) -> float:
        return float(np.exp((self.shares * np.log(self.roughness)).sum()))


def average_models(likelihood: LogLikelihood, models: Sequence[LogLinearModel]) -> ModelAverage:
    data = newton.Data(likelihood.response, likelihood.weights)
    best = -np.inf
    scans = []
    for position, model in enumerate(models):
        posterior = newton.Posterior(data, model.basis, model.offset)
        evidence, *fits = posterior.scan(model.precisions, best=best, margin=_EVIDENCE_MARGIN)
        best = max([best, *evidence.tolist()])
        scans.append(
            (evidence, model.roughness[: len(evidence)], np.full(len(evidence), position), *fits)
        )
    evidence, roughness, positions, converged, modes, factors = map(
        np.concatenate, zip(*scans, strict=True)
    )
    if not len(evidence):
        raise InputValueError("the likelihood could not be maximized; check the errors and limits")
    shares = np.exp(evidence - best)
    shares /= shares.sum()
    return ModelAverage(
        shares, roughness, modes, factors, bool(shares[converged].sum() > 0.95), positions
    )
