"""How much a trend may vary: a Gaussian prior whose scales are averaged over by their evidence."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
import scipy

from ..._util.types import Floats

NONE = 1e-3  # An amplitude that stands for no variation. It has half of the prior probability.
AMPLITUDES = np.append(NONE, 0.02 * 2.0 ** np.arange(9))
FREQUENCIES = 2.0 ** np.arange(4)


class Quadratic(NamedTuple):
    """log L approximated as -x H x / 2 + b x, with normal priors of standard deviations s on x.

    The methods take s as `scales`. For z = x / s the posterior precision is P = s H s + 1, and
    the log evidence is (s b) P^-1 (s b) / 2 - log det(P) / 2.
    """

    information: Floats  # This is the matrix H.
    linear: Floats  # This is the vector b.

    @classmethod
    def of_regression(cls, design: Floats, values: Floats, precisions: Floats) -> "Quadratic":
        """Return log L of a linear regression, for values with these inverse variances."""
        weighted = design.T * precisions
        return cls(weighted @ design, weighted @ values)

    def factor(self, scales: Floats) -> Floats:
        """Return the lower Cholesky factor of the posterior precision P."""
        precision = self.information * np.outer(scales, scales)
        precision.flat[:: len(scales) + 1] *= 1 + 1e-12
        precision.flat[:: len(scales) + 1] += 1
        return scipy.linalg.cholesky(precision, lower=True, overwrite_a=True, check_finite=False)

    def mode(self, scales: Floats) -> Floats:
        """Return the x at which the posterior is greatest."""
        return scales * scipy.linalg.cho_solve(
            (self.factor(scales), True), scales * self.linear, check_finite=False
        )

    def log_evidence(self, scales: Floats) -> float:
        factor = self.factor(scales)
        whitened = scipy.linalg.solve_triangular(
            factor, scales * self.linear, lower=True, check_finite=False
        )
        return float(whitened @ whitened / 2 - np.log(np.diag(factor)).sum())

    def covariance_factor(self, scales: Floats) -> Floats:
        """Return a matrix F such that F F^T is the posterior covariance of x."""
        inverse = scipy.linalg.solve_triangular(
            self.factor(scales), np.eye(len(scales)), lower=True, check_finite=False
        )
        return np.ascontiguousarray(scales[:, None] * inverse.T)


def average_settings(
    quadratic: Quadratic,
    scales_of: Callable[[Mapping[str, float]], Floats],
    settings: Mapping[str, float],
    choices: Mapping[str, Floats],
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the posterior geometric mean and the posterior rms of each hyperparameter.

    Each is averaged in turn over its `choices`, with the others held at their latest means.
    """
    means, rms = dict(settings), dict(settings)
    for name, values in choices.items():
        evidence = np.array([quadratic.log_evidence(scales_of(means | {name: x})) for x in values])
        prior = np.where(values == NONE, len(values) - 1, 1)
        posterior = prior * np.exp(evidence - evidence.max())
        means[name] = float(np.exp(np.average(np.log(values), weights=posterior)))
        rms[name] = float(np.sqrt(np.average(values**2, weights=posterior)))
    return means, rms
