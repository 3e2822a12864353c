"""Tikhonov's regularized solution (Christen et al. 2016)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.method import Method, MethodSettings
from .._fitting.options import Options
from .._fitting.settings import DEFAULT_RULE, Iterative
from .._forward.axis_laws import ISOTROPIC
from .._forward.grid import Grid
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputValueError
from .._util.types import Floats
from . import series
from .factorization import Factors, factorize, solve_in_singles
from .invert import Inversion, invert_kde, invert_kdes
from .kde import DensityEstimate
from .regularization import Choice, Spectrum

_MOST_SINGLE_CELLS = 1024  # A larger grid's factors in single precision would crowd the cache.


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


_PLAIN = Tikhonov()


def _invert(settings: Tikhonov, kde: DensityEstimate, options: Options) -> Inversion:
    if _suits_series(settings, kde.grid.cells, options):
        inverse = series.inverse_of(kde.grid.cells)
        if found := series.solve_iterative(inverse, kde.density):
            value, raw_pdf = found
            return Inversion(raw_pdf, partial(series.solve, inverse, value), Choice(value))
    prior = settings.prior(kde.grid.velocity) if callable(settings.prior) else settings.prior
    spectrum = Spectrum(kde.density, options.law, settings.order, prior)
    noise = kde.noise if options.rule == "discrepancy" else None
    choice, raw_pdf = spectrum.solve(options.rule, noise)
    departure = partial(_solve_rows, spectrum.factors, settings, options, choice.value)

    def with_prior(rows: Floats) -> Floats:
        return departure(rows - spectrum.projected_prior) + spectrum.prior

    return Inversion(raw_pdf, departure if prior is None else with_prior, choice)


def _invert_all(
    settings: Tikhonov, kdes: Sequence[DensityEstimate], options: Options
) -> dict[int, Inversion]:
    """Solve all KDEs that share a size of grid in one call, so that the SVD is read only once.

    The result is keyed by position in `kdes`. It omits the KDEs that must be solved alone, which
    is all of them unless the settings are the defaults and the rule is the iterative one.
    """
    found: dict[int, Inversion] = {}
    if settings != _PLAIN or not isinstance(options.rule, Iterative):
        return found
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
    return found


def _solve_batch(
    factors: Factors, kdes: Sequence[DensityEstimate], rule: Iterative
) -> tuple[Floats, Floats]:
    """Return each KDE's lambda and solution.

    One compiled call evaluates and solves all the KDEs, and releases the GIL for that whole time.
    """
    sums = tuple(kde.pending_sum() for kde in kdes)
    densities = np.zeros((len(kdes), len(factors.singular)))
    for row, pending in enumerate(sums):
        if pending is None:
            densities[row] = kdes[row].density
    solved = factors.solve_iterative(densities, rule, sums)
    for kde, density in zip(kdes, densities, strict=True):
        kde.density = density.copy()
    return solved


def _solve_rows(
    factors: Factors, settings: Tikhonov, options: Options, value: float, rows: Floats
) -> Floats:
    gains = factors.gains(value)
    # Single precision loses nothing here, since the bands are summed in single precision.
    if settings.order == 0 and options.law == ISOTROPIC and len(gains) <= _MOST_SINGLE_CELLS:
        return solve_in_singles(rows, gains)
    return factors.solve(rows, gains)


def _suits_series(settings: Tikhonov, cells: int, options: Options) -> bool:
    if cells < series.MIN_CELLS:
        return False
    return settings == _PLAIN and options.law == ISOTROPIC and options.rule == DEFAULT_RULE


METHOD = Method(
    name="tikhonov",
    settings=Tikhonov,
    estimate=partial(invert_kde, _invert),
    honors=frozenset({"bandwidth", "regularization"}),
    regularization_name="lambda",
    estimate_all=partial(invert_kdes, _invert, _invert_all),
)
