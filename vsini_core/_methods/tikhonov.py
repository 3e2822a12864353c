"""Tikhonov's regularized solution (Christen et al. 2016)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

from numpy.typing import ArrayLike

from .. import _checks
from .._columns import as_floats
from .._inclination import InclinationLaw
from .._kernel import factorize, fredholm_matrix
from .._native.jobs import Job
from .._regularization import Choice, Rule, Spectrum
from .._sample import Sample
from .._smoothing import Smoothed
from .._types import Floats
from .base import Estimate, Method, Options
from .smoothed import estimate_from, linear_bounds, smooth


@dataclass(frozen=True, kw_only=True)
class Tikhonov(Method):
    """Settings of Tikhonov's method, for the `method` option.

    It minimizes ``|A X - Y|^2 + lambda^2 |L (X - X0)|^2``.

    Parameters
    ----------
    order : {0, 1, 2}
        L is the identity, or the matrix of first or second differences.
    prior : array_like or callable, optional
        X0 in s/km: one value for each cell, or a function of an array of speeds. Zero by default.
    """

    order: int = 0
    prior: ArrayLike | Callable[[Floats], ArrayLike] | None = None

    _name: ClassVar[str] = "tikhonov"
    _honors: ClassVar[frozenset[str]] = frozenset({"bandwidth", "regularization"})

    def __post_init__(self) -> None:
        _checks.replace_fields(self, order=_checks.integer(self.order, "order", 0, 2))
        if self.prior is not None and not callable(self.prior):
            prior = as_floats(self.prior, "prior")
            if prior.ndim != 1:
                raise ValueError(f"prior must be 1-D, but it has the shape {prior.shape}")
            _checks.replace_fields(self, prior=tuple(prior.tolist()))

    def _estimate(self, sample: Sample, options: Options) -> Estimate:
        return self._start(sample, options, None)()

    def _start(
        self, sample: Sample, options: Options, queue: list[Job] | None
    ) -> Callable[[], Estimate]:
        # A prior is subtracted from the KDE here and now.
        smoothed = smooth(sample, options, queue if self.prior is None else None)
        prior: Any = self.prior(smoothed.grid.velocity) if callable(self.prior) else self.prior
        problem = Problem(smoothed.density, options.law, self.order, prior)
        problem.start(options.rule, queue)
        return lambda: _finish(smoothed, problem, options)


def _finish(smoothed: Smoothed, problem: "Problem", options: Options) -> Estimate:
    noise = smoothed.noise if options.rule == "discrepancy" else None
    choice, raw_pdf = problem.solve(options.rule, noise)

    def solve(rows: Floats) -> Floats:
        gains = problem.gains(choice.value)
        return problem.factors.solve(rows - problem.projected_prior, gains) + problem.prior

    return estimate_from(
        smoothed, raw_pdf, linear_bounds(smoothed, raw_pdf, solve, options), choice
    )


class Problem(Spectrum):
    """The problem for X - X0, whose data are Y - A X0."""

    prior: Floats | float = 0.0
    projected_prior: Floats | float = 0.0

    def __init__(
        self, projected: Floats, law: InclinationLaw, order: int, prior: ArrayLike | None
    ) -> None:
        if prior is not None:
            self.prior = as_floats(prior, "prior")
            if self.prior.shape != projected.shape:
                raise ValueError(
                    f"prior has {self.prior.size} values for a grid of {len(projected)} cells; "
                    "fix the grid with step and v_max, or give a function"
                )
            self.projected_prior = (fredholm_matrix(len(projected), law) * self.prior).sum(axis=1)
            projected = projected - self.projected_prior
        super().__init__(factorize(len(projected), law, order), order, projected)

    def solve(self, rule: Rule, noise: float | None) -> tuple[Choice, Floats]:
        choice, departure = super().solve(rule, noise)
        return choice, departure + self.prior
