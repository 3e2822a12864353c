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
    """log L as -x H x / 2 + b x, under independent normal priors with the `scales` s.

    For z = x / s the posterior precision is P = s H s + 1, and the log evidence is
    (s b) P^-1 (s b) / 2 - log det(P) / 2.
    """

    information: Floats  # H
    linear: Floats  # b

    def factor(self, scales: Floats) -> Floats:
        """Cholesky's, of P."""
        precision = self.information * np.outer(scales, scales)
        precision.flat[:: len(scales) + 1] *= 1 + 1e-12
        precision.flat[:: len(scales) + 1] += 1
        return scipy.linalg.cholesky(precision, lower=True, overwrite_a=True, check_finite=False)

    def mode(self, scales: Floats) -> Floats:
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
    """Each setting in turn goes to its posterior geometric mean. Also returns their rms values."""
    means, roots = dict(settings), dict(settings)
    for name, values in choices.items():
        evidence = np.array([quadratic.log_evidence(scales_of(means | {name: x})) for x in values])
        prior = np.where(values == NONE, len(values) - 1, 1)
        shares = prior * np.exp(evidence - evidence.max())
        means[name] = float(np.exp(np.average(np.log(values), weights=shares)))
        roots[name] = float(np.sqrt(np.average(values**2, weights=shares)))
    return means, roots
