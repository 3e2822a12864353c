"""Tikhonov's regularized solution (Christen et al. 2016)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.method import Method, MethodSettings
from .._fitting.options import Options
from .._fitting.settings import DEFAULT_RULE, Iterative, Rule
from .._forward.axis_laws import ISOTROPIC, InclinationLaw
from .._forward.grid import Grid
from .._forward.projection import fredholm_matrix
from .._native import tikhonov
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputValueError
from .._util.types import Floats
from . import series
from .factorization import Factors, factorize, solve_in_singles
from .invert import Inversion, invert_kde, invert_kdes
from .kde import DensityEstimate
from .regularization import Choice, Spectrum, solve_iterative

_MOST_SINGLE_CELLS = 1024


@dataclass(frozen=True, kw_only=True)
class Tikhonov(MethodSettings):
    """Settings of Tikhonov's method, for the `method` option.

    It minimizes ``|A f - g|^2 + lambda^2 |D (f - f0)|^2`` over the density f of true speed, where
    g is the KDE of v sin i and A the `kernel_matrix` (Christen et al. 2016).

    Parameters
    ----------
    order : {0, 1, 2}
        D is the identity, or the matrix of first or second differences.
    prior : array_like or callable, optional
        f0 in s/km: one value for each cell, or a function of an array of speeds. Zero by default.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> round(vc.deconvolve(vsini, method=vc.Tikhonov(order=2), rng=0).mean())
    81
    """

    order: int = 0
    prior: ArrayLike | Callable[[Floats], ArrayLike] | None = None

    def __post_init__(self) -> None:
        checks.replace_fields(self, order=checks.integer(self.order, "order", 0, 2))
        if self.prior is not None and not callable(self.prior):
            prior = as_floats(self.prior, "prior", unit="s/km")
            if prior.ndim != 1:
                raise InputValueError(f"prior must be 1-D, but it has the shape {prior.shape}")
            checks.replace_fields(self, prior=tuple(prior.tolist()))

    def _record(self, grid: Grid) -> dict[str, Any]:
        prior = self.prior
        if callable(prior):
            prior = tuple(np.asarray(prior(grid.velocity), dtype=float).tolist())
        return {"order": self.order, "prior": prior}


def _invert(settings: Tikhonov, kde: DensityEstimate, options: Options) -> Inversion:
    if _suits_series(settings, kde.grid.cells, options):
        inverse = series.inverse_of(kde.grid.cells)
        if found := series.solve_iterative(inverse, kde.density):
            value, raw_pdf = found
            return Inversion(raw_pdf, partial(series.solve, inverse, value), Choice(value))
    prior: Any = settings.prior(kde.grid.velocity) if callable(settings.prior) else settings.prior
    problem = Problem(kde.density, options.law, settings.order, prior)
    noise = kde.noise if options.rule == "discrepancy" else None
    choice, raw_pdf = problem.solve(options.rule, noise)

    solve_departure = partial(_solve_rows, problem.factors, settings, options, choice.value)

    def solve(rows: Floats) -> Floats:
        if prior is None:
            return solve_departure(rows)
        return solve_departure(rows - problem.projected_prior) + problem.prior

    return Inversion(raw_pdf, solve, choice)


def _invert_all(
    settings: Tikhonov, kdes: Sequence[DensityEstimate], options: Options
) -> list[Inversion | None]:
    """The paper's rule takes all samples on a grid in one call, which reads the SVD once.

    None stands for a sample that must be solved alone.
    """
    found: dict[int, Inversion] = {}
    if _is_plain(settings) and isinstance(options.rule, Iterative):
        for cells in {kde.grid.cells for kde in kdes}:
            if _suits_series(settings, cells, options):
                continue
            factors = factorize(cells, options.law, 0)
            batch = [i for i, kde in enumerate(kdes) if kde.grid.cells == cells]
            values, solutions = _solve_batch(factors, [kdes[i] for i in batch], options.rule)
            for i, value, raw_pdf in zip(batch, values.tolist(), solutions, strict=True):
                if value:
                    solve = partial(_solve_rows, factors, settings, options, value)
                    found[i] = Inversion(raw_pdf.copy(), solve, Choice(value))
    return [found.get(i) for i in range(len(kdes))]


def _solve_batch(
    factors: Factors, kdes: Sequence[DensityEstimate], rule: Iterative
) -> tuple[Floats, Floats]:
    """One call sums the KDEs and solves them, while other threads have Python to themselves."""
    sums = tuple(kde.pending_sum() for kde in kdes)
    densities = np.zeros((len(kdes), len(factors.singular)))
    for row, pending in enumerate(sums):
        if pending is None:
            densities[row] = kdes[row].density
    solved = solve_iterative(factors, densities, rule, sums)
    for kde, density in zip(kdes, densities, strict=True):
        kde.density = density.copy()
    return solved


def _solve_rows(
    factors: Factors, settings: Tikhonov, options: Options, value: float, rows: Floats
) -> Floats:
    gains = tikhonov.gains(factors.singular, factors.penalty, value)
    # Bands are summed in single precision. A large grid's copy would crowd the cache.
    if settings.order == 0 and options.law == ISOTROPIC and len(gains) <= _MOST_SINGLE_CELLS:
        return solve_in_singles(rows, gains)
    return factors.solve(rows, gains)


def _is_plain(settings: Tikhonov) -> bool:
    return settings.order == 0 and settings.prior is None


def _suits_series(settings: Tikhonov, cells: int, options: Options) -> bool:
    return (
        cells >= series.MIN_CELLS
        and _is_plain(settings)
        and options.law == ISOTROPIC
        and options.rule == DEFAULT_RULE
    )


class Problem(Spectrum):
    """The problem for X - X0, whose data are Y - A X0."""

    prior: Floats | float = 0.0
    projected_prior: Floats | float = 0.0

    def __init__(
        self, projected: Floats, law: InclinationLaw, order: int, prior: ArrayLike | None
    ) -> None:
        if prior is not None:
            self.prior = as_floats(prior, "prior", unit="s/km")
            if self.prior.shape != projected.shape:
                raise InputValueError(
                    f"prior has {self.prior.size} values for a grid of {len(projected)} cells; "
                    "fix the grid with step and v_max, or give a function"
                )
            self.projected_prior = (fredholm_matrix(len(projected), law) * self.prior).sum(axis=1)
            projected = projected - self.projected_prior
        super().__init__(factorize(len(projected), law, order), order, projected)

    def solve(self, rule: Rule, noise: float | None) -> tuple[Choice, Floats]:
        choice, departure = super().solve(rule, noise)
        return choice, departure + self.prior


METHOD = Method(
    name="tikhonov",
    settings=Tikhonov,
    estimate=partial(invert_kde, _invert),
    honors=frozenset({"bandwidth", "regularization"}),
    regularization_name="lambda",
    estimate_all=partial(invert_kdes, _invert, _invert_all),
)
