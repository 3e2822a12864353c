"""Fits of log-linear models by Newton's method, and their average by Laplace's evidence.

    f = sum over the fits of P(fit | data) f_fit,    P(fit | data) proportional to its evidence

No single smoothness is chosen, so the estimate does not jump when one star is added.

Most of the work would go to rows that are nearly alike, and to fits that carry no weight. So a long
log L is replaced by the stand-in of `merging.py` until the two agree, and a search that follows
another starts from its modes and repeats only the fits that may matter.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._fitting.mixture import LaplaceMixture, has_converged
from .._native import newton
from .._util.errors import InputValueError
from .._util.parallel import checkpoint
from .._util.types import Flags, Floats, Singles
from .cells import Cells
from .equation import CatalogLikelihood
from .merging import classes_of_rows, merged_at
from .splines import LogLinearModel, log_splines

# Rougher priors are skipped once the log evidence is this far below the best, at odds of 1 to 400.
_EVIDENCE_MARGIN = 6.0
# A fit is repeated only if its log evidence was, or may have come, this near to the best.
_REPEAT_MARGIN = 12.0
MOST_ROWS = 1000  # A likelihood with more rows is merged, which leaves about 400.
# The stand-in agrees with log L once they differ by less than this at its mode. That mode is then
# within about a fifth of a standard deviation of the true one.
_AGREEMENT = 0.3
# A fit whose log evidence is far below an earlier fit's carries no weight, and need not be exact.
# Its stand-in may be wrong by this fraction of the shortfall.
_SLACK = 0.3
_MOST_MERGES = 8  # If they still disagree after so many, all the rows are fitted.


class Scan(NamedTuple):
    """The fits of one model, at consecutive levels of roughness from `first_level` on."""

    first_level: int
    log_evidence: Floats
    converged: Flags
    modes: Floats
    factors: Singles
    coefficients: Floats


def fit_spline(likelihood: CatalogLikelihood, cells: Cells) -> LaplaceMixture:
    """Fit the smooth population."""
    return SplineSearch(cells).fit(likelihood)


class SplineSearch:
    """Fits the smooth population to one likelihood, or to several similar ones in turn."""

    def __init__(self, cells: Cells, models: Sequence[LogLinearModel] = ()) -> None:
        self._cells, self._models = cells, models
        self._masses: Floats | None = None  # These are the masses of the latest fit.
        self._scans: dict[int, Scan] = {}  # This is the latest scan of each model.
        self._latest_best = -math.inf  # This is the greatest log evidence within the latest fit.
        self._best_so_far = -math.inf  # This is the greatest log evidence of any merged fit so far.
        # A model's deficit is how far its log evidence lies below the best model's, at the least.
        self._deficits: dict[int, float] = {}

    def fit(self, likelihood: CatalogLikelihood) -> LaplaceMixture:
        """Return the posterior under this likelihood, starting from the latest fit if there is one.

        A likelihood with many rows is fitted through a stand-in, which is exact at the latest
        masses. Each fit renews those masses, so each stand-in is better than the one before.
        """
        if self._masses is None:
            self._masses = likelihood.pilot()  # The pilot is a rough first guess of the masses.
            self._models = self._models or log_splines(self._cells, self._masses)
        likelihood = likelihood.with_selection_prior()
        if len(likelihood.weights) > MOST_ROWS:
            classes = classes_of_rows(likelihood)
            for _ in range(_MOST_MERGES):
                checkpoint()
                stand_in = merged_at(likelihood, classes, self._masses)
                fit = self._average(stand_in)  # This also sets `self._masses` to the new fit's.
                error = likelihood(self._masses) - stand_in(self._masses)
                log_evidence = fit.log_evidence + error
                self._best_so_far = max(self._best_so_far, log_evidence)
                shortfall = max(self._best_so_far - log_evidence - _REPEAT_MARGIN, 0)
                if abs(error) < _AGREEMENT + _SLACK * shortfall:
                    return fit._replace(log_evidence=log_evidence)
        return self._average(likelihood)

    def _average(self, likelihood: CatalogLikelihood) -> LaplaceMixture:
        """Scan the roughness of each model that may matter, and weight the fits by their evidence.

        The models are taken in the order of their deficits, so the likely winner comes first.
        """
        data = newton.Data(likelihood.response, likelihood.weights)
        deficits = self._deficits or dict.fromkeys(range(len(self._models)), 0.0)
        scans: dict[int, Scan] = {}
        best = -math.inf  # Like the evidences of the scans, this lacks the likelihood's constant.
        for position in sorted(deficits, key=deficits.__getitem__):
            if scans and self._deficits:
                # The likelihood has changed since the deficits were found, so they may have shrunk.
                # A deficit seldom shrinks by over half of the change in the best log evidence.
                change_of_best = abs(best + likelihood.constant - self._latest_best)
                deficits[position] -= change_of_best / 2
            if scans and deficits[position] > _REPEAT_MARGIN:
                continue
            scan = self._scan(data, position, best)
            if len(scan.modes):
                scans[position] = scan
                best = scan.log_evidence.max(initial=best)
        if not scans:
            raise InputValueError(
                "the likelihood could not be maximized; check the errors and limits"
            )

        fit = self._mixture(dict(sorted(scans.items())), best)
        self._scans |= scans
        self._deficits = deficits | {k: best - own.log_evidence.max() for k, own in scans.items()}
        self._latest_best, self._masses = best + likelihood.constant, fit.masses
        return fit._replace(log_evidence=fit.log_evidence + likelihood.constant)

    def _scan(self, data: newton.Data, position: int, best: float) -> Scan:
        """Fit a model at rising levels of roughness, from the smoothest that mattered before."""
        model = self._models[position]

        def scan_from(level: int, start: Floats) -> Scan:
            posterior = newton.Posterior(data, model.local, model.mixing, model.offset, start)
            precisions = model.prior_scales(model.roughness[level:]) ** -2
            return Scan(level, *posterior.scan(precisions, best=best, margin=_EVIDENCE_MARGIN))

        if before := self._scans.get(position):
            first = int((before.log_evidence > before.log_evidence.max() - _REPEAT_MARGIN).argmax())
            level, start = before.first_level + first, before.coefficients[first]
            for _ in range(2):  # The scan may step back by one level before it starts afresh.
                scan = scan_from(level, start)
                if not len(scan.modes):
                    break
                if not _misses_smoother_fits(scan):
                    return scan
                level, start = level - 1, scan.coefficients[0]
        return scan_from(0, model.start)

    def _mixture(self, scans: dict[int, Scan], best: float) -> LaplaceMixture:
        labels = [
            (position, roughness)
            for position, scan in scans.items()
            for roughness in self._models[position].roughness[scan.first_level :][: len(scan.modes)]
        ]
        columns = zip(*(scan[1:5] for scan in scans.values()), strict=True)
        log_evidence, converged, modes, factors = map(np.concatenate, columns)
        odds = np.exp(log_evidence - best)
        probabilities = odds / odds.sum()
        return LaplaceMixture(
            self._cells.edges,
            probabilities,
            modes,
            factors,
            np.array(labels),
            converged=has_converged(probabilities, converged),
            log_evidence=float(best + np.log(odds.sum())),
        )


def _misses_smoother_fits(scan: Scan) -> bool:
    """Tell whether a level below the first may carry weight.

    The log evidence is concave in the level, and falls by 3 or more in the second step from a peak.
    """
    return scan.first_level > 0 and scan.log_evidence[0] > scan.log_evidence.max() - 3
