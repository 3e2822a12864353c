"""The choice of Tikhonov's factor lambda.

In the basis of `Factors`, with the components b of g - A f0 and d = s^2 + lambda^2 p^2,

    f - f0 has the components s b / d,    and g - A f has lambda^2 p^2 b / d.

So each rule costs one pass over the components for each lambda.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._fitting.settings import LOWEST_LAMBDA, Iterative, Rule
from .._forward.axis_laws import InclinationLaw
from .._forward.projection import fredholm_matrix
from .._native import linalg
from .._util.arrays import as_floats
from .._util.errors import InputValueError
from .._util.messages import Message
from .._util.types import Floats
from .factorization import factorize

_SCAN_POINTS = 400
_BATCH = 64  # This many steps of the iterative rule are evaluated at once.
# GCV flattens out at both ends of the scan, where rounding error makes dips. A true minimum lies
# below this fraction of the lower end.
_GCV_DIP = 0.999
_LEAST_TURN = math.radians(10)  # A smaller turn of the L-curve is a ripple, and not a corner.


class RegularizationCurves(NamedTuple):
    """How Tikhonov's solution f depends on lambda. All fields are arrays of one length.

    Attributes
    ----------
    regularization : numpy.ndarray
        Lambda.
    residual_norm : numpy.ndarray
        The norm of ``A f - g``, in the notation of `Tikhonov`.
    solution_norm : numpy.ndarray
        The norm of ``D (f - f0)``.
    gcv : numpy.ndarray
        The generalized cross-validation function.
    phi : numpy.ndarray
        How far the solution moves in one step of the `Iterative` rule.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> curves = vc.regularization_curves(vc.kde(vsini).pdf, values=[0.001, 0.1])
    >>> print(curves.phi < 1e-7)  # Where the iterative rule would have stopped.
    [ True False]
    """

    regularization: Floats
    residual_norm: Floats
    solution_norm: Floats
    gcv: Floats
    phi: Floats


class Choice(NamedTuple):
    """A value of the regularization, with a warning if the rule for it found no optimum."""

    value: float
    warning: str | None = None


class Spectrum:
    """The equation A (f - f0) = g - A f0, in the basis in which every rule is cheap."""

    def __init__(
        self, projected: Floats, law: InclinationLaw, order: int = 0, prior: Any = None
    ) -> None:
        self.prior: Floats | float = 0.0  # f0
        self.projected_prior: Floats | float = 0.0  # A f0
        if prior is not None:
            self.prior = as_floats(prior, "prior", unit="s/km")
            if self.prior.shape != projected.shape:
                template = (
                    "prior has {size} values, but the grid has {cells} cells; set the grid with "
                    "{option.step} and {option.v_max}, or give the prior as a function"
                )
                raise InputValueError(Message(template, size=self.prior.size, cells=len(projected)))
            self.projected_prior = (fredholm_matrix(len(projected), law) * self.prior).sum(axis=1)
        self.factors, self.order = factorize(len(projected), law, order), order
        self._data = projected[None] - self.projected_prior

    @property
    def components(self) -> Floats:
        return self.factors.components(self._data)[0]

    def solve(self, rule: Rule, noise: float | None) -> tuple[Choice, Floats]:
        """Return the choice of lambda, and Tikhonov's solution for that lambda."""
        if self.order == 0 and isinstance(rule, Iterative):
            values, departures = self.factors.solve_iterative(self._data, rule)
            if values[0]:
                return Choice(values.item()), departures[0] + self.prior
        choice = self._choose(rule, noise)
        return choice, self.solution(self.factors.gains(choice.value))

    def solution(self, gains: Floats) -> Floats:
        return self.factors.solve(self._data, gains)[0] + self.prior

    def scan(self) -> Floats:
        """Return values of lambda that range from damping no component to damping all of them."""
        ratios = self.factors.singular[self.order :] / self.factors.penalty[self.order :]
        return np.geomspace(max(ratios.min() / 100, 1e-6), 10 * ratios.max(), _SCAN_POINTS)

    def _denominators(self, values: Floats) -> Floats:
        return self.factors.singular**2 + (values[:, None] * self.factors.penalty) ** 2

    def phi(self, values: Floats, factor: float) -> Floats:
        """Return |f(lambda) - f(lambda / factor)|, in a form that avoids cancellation."""
        _, singular, penalty, basis = self.factors
        change = singular * penalty**2 * self.components * (values**2 * (factor**-2 - 1))[:, None]
        change /= self._denominators(values) * self._denominators(values / factor)
        return np.linalg.norm(linalg.multiply(change, basis) if self.order else change, axis=1)

    def norms(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """Return the residual norm, the solution norm and GCV = |A f - g|^2 / trace(I - H)^2.

        H maps g to A f, so I - H has the eigenvalues `removed`.
        """
        _, singular, penalty, _ = self.factors
        denominators = self._denominators(values)
        removed = (values[:, None] * penalty) ** 2 / denominators
        residual = np.linalg.norm(removed * self.components, axis=1)
        solution = np.linalg.norm(singular * penalty * self.components / denominators, axis=1)
        return residual, solution, (residual / removed.sum(axis=1)) ** 2

    def _choose(self, rule: Rule, noise: float | None) -> Choice:
        if isinstance(rule, Iterative):
            return self._iterate(rule)
        if not isinstance(rule, str):
            return Choice(rule)
        values = self.scan()
        residual, solution, gcv = self.norms(values)
        if rule == "gcv":
            return interior_minimum(values, gcv)
        if rule == "lcurve":
            return _corner(values, residual, solution)
        if noise is None:
            template = (
                "{option.regularization:discrepancy} needs noise, which is the Euclidean norm of "
                "the error in the KDE"
            )
            raise InputValueError(Message(template))
        if not residual[0] < noise < residual[-1]:
            bound = 0 if noise <= residual[0] else -1
            return at_bound("the residual never equals the noise", values, bound)
        return Choice(math.exp(np.interp(math.log(noise), np.log(residual), np.log(values))))

    def _iterate(self, rule: Iterative) -> Choice:
        """Choose the first lambda = start factor^j at which phi is below the tolerance.

        If there is none, choose the lambda with the smallest phi, and attach a warning.
        """
        if self.order:  # For D = I, `solve` has already tried the compiled loop.
            end = 1 + math.floor(math.log(LOWEST_LAMBDA / rule.start) / math.log(rule.factor))
            for first in range(1, end, _BATCH):
                values = rule.start * rule.factor ** np.arange(first, min(first + _BATCH, end))
                settled = self.phi(values, rule.factor) < rule.tolerance
                if settled.any():
                    return Choice(float(values[settled.argmax()]))
        values = np.geomspace(LOWEST_LAMBDA, rule.start, _SCAN_POINTS)
        value = float(values[self.phi(values, rule.factor).argmin()])
        template = (
            "the iterative rule never met its tolerance, so the fit uses lambda = {value:.3g}, "
            "where the solution changed least"
        )
        return Choice(value, Message(template, value=value))


def at_bound(cause: str, values: Floats, index: int) -> Choice:
    value, side = float(values[index]), "lower" if index == 0 else "upper"
    template = cause + ", so lambda = {value:.3g} is only the {side} bound of the search"
    return Choice(value, Message(template, value=value, side=side))


def interior_minimum(values: Floats, gcv: Floats) -> Choice:
    best = int(gcv.argmin())
    better_end = 0 if gcv[0] <= gcv[-1] else -1
    if not gcv[best] < _GCV_DIP * gcv[better_end]:
        return at_bound("GCV has no interior minimum", values, better_end)
    return Choice(float(values[best]))


def _corner(values: Floats, residual: Floats, solution: Floats) -> Choice:
    """Choose the lambda at which the L-curve turns most sharply from steep to flat."""
    # Curvature is the change of heading per unit of length, along (log residual, log solution).
    across, down = np.diff(np.log(np.maximum([residual, solution], 1e-300)))
    heading = np.arctan2(down, across)
    curvature = np.diff(heading) / np.maximum(np.hypot(across, down)[1:], 1e-12)
    best = int(curvature.argmax())
    turn = heading[best:].max() - heading[: best + 1].min()
    is_interior = 0 < best < len(curvature) - 1
    if turn < _LEAST_TURN or not is_interior:
        return at_bound("the L-curve has no corner", values, 0)
    return Choice(float(values[best + 1]))
