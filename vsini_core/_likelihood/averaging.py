"""Fits of log-linear models by Newton's method, and their average by Laplace's evidence.

    f = sum over the fits of P(fit | data) f_fit,    P(fit | data) proportional to its evidence

No single smoothness is chosen, so the estimate does not jump when one star is added.
"""

from collections.abc import Sequence

import numpy as np

from .._fitting.mixture import LaplaceMixture, has_converged
from .._native import newton
from .._util.errors import InputValueError
from .._util.types import Floats
from .cells import Cells
from .equation import CatalogLikelihood
from .splines import LogLinearModel, log_splines

# Rougher priors are skipped once the log evidence is this far below the best, at odds of 1 to 400.
_EVIDENCE_MARGIN = 6.0


def fit_spline(likelihood: CatalogLikelihood, cells: Cells) -> LaplaceMixture:
    """Fit the smooth population."""
    models = log_splines(cells, likelihood.pilot())
    return average_models(likelihood.with_selection_prior(), models, cells.edges)


def average_models(
    likelihood: CatalogLikelihood, models: Sequence[LogLinearModel], edges: Floats
) -> LaplaceMixture:
    """Fit each model at rising levels of roughness, and weight the fits by their evidence."""
    data = newton.Data(likelihood.response, likelihood.weights)
    best = -np.inf
    scans = []
    for position, model in enumerate(models):
        posterior = newton.Posterior(data, model.local, model.mixing, model.offset, model.start)
        precisions = model.prior_scales(model.roughness) ** -2
        evidence, *fits = posterior.scan(precisions, best=best, margin=_EVIDENCE_MARGIN)
        best = evidence.max(initial=best)
        labels = np.empty((len(evidence), 2))
        labels[:, 0], labels[:, 1] = position, model.roughness[: len(evidence)]
        scans.append((evidence, labels, *fits))
    evidence, labels, converged, modes, factors = map(np.concatenate, zip(*scans, strict=True))
    if not len(evidence):
        raise InputValueError("the likelihood could not be maximized; check the errors and limits")
    odds = np.exp(evidence - best)
    probabilities = odds / odds.sum()
    return LaplaceMixture(
        edges,
        probabilities,
        modes,
        factors,
        labels,
        converged=has_converged(probabilities, converged),
        log_evidence=float(best + np.log(odds.sum())) + likelihood.constant,
    )
