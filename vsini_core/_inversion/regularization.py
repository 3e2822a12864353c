"""The choice of Tikhonov's factor lambda."""

import math
from typing import NamedTuple

import numpy as np

from .._fitting.settings import LOWEST_LAMBDA, Iterative, Rule
from .._native import linalg, tikhonov
from .._native.kde import Sum
from .._util.errors import InputValueError
from .._util.types import Floats
from .factorization import Factors

_SCAN_POINTS = 400
_BATCH = 64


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
    """A value of lambda, and what is wrong with it if its criterion found no optimum."""

    value: float
    problem: str | None = None


class Spectrum:
    """Data in the basis of a factorization, where every criterion is cheap."""

    def __init__(self, factors: Factors, order: int, data: Floats) -> None:
        self.factors, self.order, self._data = factors, order, data
        self._components: Floats | None = None

    @property
    def components(self) -> Floats:
        if self._components is None:
            self._components = self.factors.components(self._data[None])[0]
        return self._components

    def solve(self, rule: Rule, noise: float | None) -> tuple[Choice, Floats]:
        """Choose lambda, and return Tikhonov's solution for it."""
        if self.order == 0 and isinstance(rule, Iterative):
            values, solutions = solve_iterative(self.factors, np.array([self._data]), rule)
            if values[0]:
                return Choice(values.item()), solutions[0]
        choice = self._choose(rule, noise)
        return choice, self.solution(self.gains(choice.value))

    def gains(self, value: float) -> Floats:
        return tikhonov.gains(self.factors.singular, self.factors.penalty, value)

    def solution(self, gains: Floats) -> Floats:
        return linalg.multiply((gains * self.components)[None], self.factors.basis)[0]

    def scan(self) -> Floats:
        """Values of lambda from no effect on any component to a strong one on all."""
        ratios = self.factors.singular[self.order :] / self.factors.penalty[self.order :]
        return np.geomspace(max(ratios.min() / 100, 1e-6), 10 * ratios.max(), _SCAN_POINTS)

    def _denominators(self, values: Floats) -> Floats:
        return self.factors.singular**2 + (values[:, None] * self.factors.penalty) ** 2

    def phi(self, values: Floats, factor: float) -> Floats:
        _, singular, penalty, basis = self.factors
        change = singular * penalty**2 * self.components * (values**2 * (factor**-2 - 1))[:, None]
        change /= self._denominators(values) * self._denominators(values / factor)
        return np.linalg.norm(linalg.multiply(change, basis) if self.order else change, axis=1)

    def norms(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """The residual norm, the solution norm and the GCV function."""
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
            raise InputValueError(
                'regularization="discrepancy" needs noise, the norm of the error in the KDE'
            )
        if not residual[0] < noise < residual[-1]:
            bound = 0 if noise <= residual[0] else -1
            return at_bound("the residual never equals the noise", values, bound)
        return Choice(math.exp(np.interp(math.log(noise), np.log(residual), np.log(values))))

    def _iterate(self, rule: Iterative) -> Choice:
        # For L = I, `solve` has already tried the compiled loop.
        if self.order and (value := self._iterate_stepwise(rule)):
            return Choice(value)
        values = np.geomspace(LOWEST_LAMBDA, rule.start, _SCAN_POINTS)
        value = float(values[self.phi(values, rule.factor).argmin()])
        return Choice(
            value,
            f"the iterative rule never met its tolerance, so lambda = {value:.3g} is where the "
            "solution changed least",
        )

    def _iterate_stepwise(self, rule: Iterative) -> float:
        last = math.floor(math.log(LOWEST_LAMBDA / rule.start) / math.log(rule.factor))
        for first in range(1, last + 1, _BATCH):
            values = rule.start * rule.factor ** np.arange(first, min(first + _BATCH, last + 1))
            settled = self.phi(values, rule.factor) < rule.tolerance
            if settled.any():
                return float(values[settled.argmax()])
        return 0.0


def solve_iterative(
    factors: Factors, rows: Floats, rule: Iterative, sums: tuple[Sum | None, ...] = ()
) -> tuple[Floats, Floats]:
    """For L = I, each row's lambda, or zero where the rule fails, and its solution.

    Any `sums` are first added to the rows.
    """
    return tikhonov.solve_iterative(
        factors.left,
        factors.singular,
        factors.basis,
        rows,
        sums,
        start=rule.start,
        factor=rule.factor,
        tolerance=rule.tolerance,
        lowest=LOWEST_LAMBDA,
    )


def at_bound(cause: str, values: Floats, index: int) -> Choice:
    side = "lower" if index == 0 else "upper"
    return Choice(
        float(values[index]),
        f"{cause}, so lambda = {values[index]:.3g} is only the {side} bound of the search",
    )


def interior_minimum(values: Floats, gcv: Floats) -> Choice:
    best, better_end = int(gcv.argmin()), 0 if gcv[0] <= gcv[-1] else -1
    # GCV flattens out at both ends, where a dip of rounding size is no minimum.
    if not gcv[best] < 0.999 * gcv[better_end]:
        return at_bound("GCV has no interior minimum", values, better_end)
    return Choice(float(values[best]))


def _corner(values: Floats, residual: Floats, solution: Floats) -> Choice:
    """The sharpest turn of the L-curve from steep to flat, as lambda grows."""
    across, down = np.diff(np.log(np.maximum([residual, solution], 1e-300)))
    heading = np.arctan2(down, across)
    curvature = np.diff(heading) / np.maximum(np.hypot(across, down)[1:], 1e-12)
    best = int(curvature.argmax())
    # A corner turns by a visible angle, not just a ripple in a flat stretch.
    turn = heading[best:].max() - heading[: best + 1].min()
    if turn < math.radians(10) or not 0 < best < len(curvature) - 1:
        return at_bound("the L-curve has no corner", values, 0)
    return Choice(float(values[best + 1]))
