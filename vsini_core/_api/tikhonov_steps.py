"""The separate steps of the paper's method, for callers who have their own density of v sin i."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._fitting import defaults
from .._fitting.settings import KDE, Iterative, as_kde, as_rule
from .._forward.axis_laws import InclinationLaw, as_law
from .._forward.grid import MAX_CELLS, MIN_CELLS
from .._forward.projection import fredholm_matrix
from .._inversion.regularization import RegularizationCurves, Spectrum
from .._inversion.sample_warnings import has_odd_ends, unfit_for_kde
from .._inversion.smoothing import Smoother
from .._results.assembly import off_grid_warning
from .._sample.columns import StarColumns
from .._sample.sample import Sample
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputValueError, VsiniWarning, warn
from .._util.types import Floats


class Density(NamedTuple):
    """A density of v sin i.

    Attributes
    ----------
    velocity : numpy.ndarray
        The middles of equal cells that start at zero, in km/s.
    pdf : numpy.ndarray
        The density at each `velocity`, in s/km.
    bandwidth : float
        The bandwidth of the kernel, in km/s.
    noise : float
        The expected Euclidean norm of the sampling error of `pdf`.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> density = vc.kde(vsini, step=2, v_max=300)
    >>> print(density.velocity[:3], round(density.pdf.sum() * 2, 2))
    [1. 3. 5.] 1.0
    """

    velocity: Floats
    pdf: Floats
    bandwidth: float
    noise: float


class Solution(NamedTuple):
    """Tikhonov's solution.

    Attributes
    ----------
    raw_pdf : numpy.ndarray
        The linear solution, which may be negative in places.
    regularization : float
        The value of lambda that was used.
    converged : bool
        False if the rule for lambda found no interior optimum.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> raw_pdf, regularization, converged = vc.solve(vc.kde(vsini).pdf)
    >>> print(round(regularization, 2), converged)
    0.01 True
    """

    raw_pdf: Floats
    regularization: float
    converged: bool


def kernel_matrix(cells: int, *, inclination: InclinationLaw | None = None) -> Floats:
    """The matrix A that projects a density f of v to the density ``g = A f`` of v sin i.

    The singularity of the kernel is integrated exactly. The cells are equal and start at zero, so
    the matrix does not depend on their width.

    Parameters
    ----------
    cells : int
        The size of the grid, 8 to 4096.
    inclination : InclinationLaw, optional
        The distribution of inclinations. It is isotropic by default.

    Returns
    -------
    numpy.ndarray
        Row j gives g in the middle of cell j for isotropic axes, and its mean over the cell for
        other laws.

    Examples
    --------
    >>> import vsini_core as vc
    >>> matrix = vc.kernel_matrix(8)
    >>> print(matrix[2].round(2))  # No star is slower than its v sin i.
    [0.   0.   0.59 0.31 0.15 0.09 0.06 0.05]
    """
    size = checks.integer(cells, "cells", MIN_CELLS, MAX_CELLS)
    return fredholm_matrix(size, as_law(inclination))


def project(pdf: ArrayLike, *, inclination: InclinationLaw | None = None) -> Floats:
    """The density of v sin i that a density of v gives.

    Parameters
    ----------
    pdf : array_like
        The density of v at the middles of equal cells that start at zero. If the array has a
        unit, it is converted to s/km.
    inclination : InclinationLaw, optional
        The distribution of inclinations. It is isotropic by default.

    Returns
    -------
    numpy.ndarray
        The density of v sin i on the same cells.

    Examples
    --------
    A Maxwellian projects to a Rayleigh distribution.

    >>> from scipy import stats
    >>> import numpy as np, vsini_core as vc
    >>> v = np.arange(0.5, 300)
    >>> projected = vc.project(stats.maxwell.pdf(v, scale=50))
    >>> np.allclose(projected, stats.rayleigh.pdf(v, scale=50), atol=1e-5)
    True
    """
    curve = _curve(pdf, "pdf")
    return kernel_matrix(len(curve), inclination=inclination) @ curve


def kde(
    vsini: ArrayLike,
    *,
    bandwidth: str | float | KDE = defaults.BANDWIDTH,
    weights: ArrayLike | None = None,
    step: float | None = None,
    v_max: float | None = None,
) -> Density:
    """The Gaussian kernel density estimate of a sample of v sin i.

    Parameters
    ----------
    vsini, bandwidth, weights, step, v_max
        As in `deconvolve`. NaN and masked entries are left out.

    Returns
    -------
    Density
        The estimate, on a grid that `solve` accepts.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> round(vc.kde(vsini, bandwidth="silverman").bandwidth, 1)
    7.3
    """
    sample = Sample(StarColumns(vsini, weights=weights))
    smoothing = Smoother(
        sample,
        as_kde(bandwidth),
        step=None if step is None else checks.positive(step, "step", "km/s"),
        v_max=None if v_max is None else checks.positive(v_max, "v_max", "km/s"),
    ).chosen()
    estimate, grid = smoothing.kde, smoothing.kde.grid
    messages = [*smoothing.warnings, unfit_for_kde(sample, has_odd_ends(sample))]
    # The kernels can extend beyond a grid that holds every star. As for a `Result`, a loss of more
    # than 1% of the mass gives a warning.
    if estimate.n_outside:
        messages.append(off_grid_warning(estimate.n_outside, estimate.mass_outside, grid.v_max))
    elif estimate.mirrored and (lost := 1 - estimate.density.sum() * grid.step) > 0.01:
        messages.append(off_grid_warning(0, lost, grid.v_max))
    warn(filter(None, messages))
    return Density(grid.velocity, estimate.density, smoothing.bandwidth, estimate.noise)


def solve(
    projected_pdf: ArrayLike,
    *,
    regularization: str | float | Iterative = defaults.REGULARIZATION,
    order: int = 0,
    prior: ArrayLike | None = None,
    inclination: InclinationLaw | None = None,
    noise: float | None = None,
) -> Solution:
    """Invert a density of v sin i by Tikhonov's method.

    Parameters
    ----------
    projected_pdf : array_like
        The density g of v sin i in s/km, at the middles of equal cells that start at zero.
    regularization, inclination
        As in `deconvolve`.
    order, prior
        As in `Tikhonov`, except that the prior must be an array.
    noise : float, optional
        The Euclidean norm of the error in `projected_pdf`, which "discrepancy" needs.

    Returns
    -------
    Solution
        The density of v on the same cells, and lambda.

    See Also
    --------
    Tikhonov : The quantity that the solution minimizes.

    Examples
    --------
    >>> from scipy import stats
    >>> import numpy as np, vsini_core as vc
    >>> v = np.arange(0.5, 300)
    >>> solution = vc.solve(stats.rayleigh.pdf(v, scale=50))
    >>> np.allclose(solution.raw_pdf, stats.maxwell.pdf(v, scale=50), atol=1e-5)
    True
    """
    rule = as_rule(regularization)
    level = None if noise is None else checks.positive(noise, "noise", "s/km")
    spectrum = _spectrum(projected_pdf, order, prior, inclination)
    choice, raw_pdf = spectrum.solve(rule, level)
    if choice.warning:
        warnings.warn(choice.warning, VsiniWarning, stacklevel=2)
    return Solution(raw_pdf, choice.value, converged=choice.warning is None)


def regularization_curves(
    projected_pdf: ArrayLike,
    *,
    values: ArrayLike | None = None,
    factor: float = 0.99,
    order: int = 0,
    prior: ArrayLike | None = None,
    inclination: InclinationLaw | None = None,
) -> RegularizationCurves:
    """Compute the curves from which the rules choose lambda.

    Parameters
    ----------
    projected_pdf : array_like
        The density of v sin i as `solve` takes it, such as `Result.kde`.
    values : array_like, optional
        Up to 10000 values of lambda. By default, the range that the rules search.
    factor : float
        The `factor` of `Iterative`, on which `RegularizationCurves.phi` depends.
    order, prior, inclination
        As in `solve`.

    Returns
    -------
    RegularizationCurves
        The criterion of each rule, at each value of lambda.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> curves = vc.regularization_curves(vc.kde(vsini).pdf, values=[0.001, 0.01, 1])
    >>> print((curves.solution_norm / curves.solution_norm[0]).round(2))  # Small values act alike.
    [1.  1.  0.5]
    """
    spectrum = _spectrum(projected_pdf, order, prior, inclination)
    lambdas = spectrum.scan() if values is None else np.ravel(as_floats(values, "values"))
    if not 0 < len(lambdas) <= 10_000 or lambdas.min() < 1e-12 or lambdas.max() > 1e12:
        raise InputValueError("values must hold 1 to 10000 numbers, each between 1e-12 and 1e12")
    phi = spectrum.phi(lambdas, Iterative(factor=factor).factor)
    return RegularizationCurves(lambdas, *spectrum.norms(lambdas), phi)


def moments(
    vsini: ArrayLike,
    *,
    orders: Sequence[float] = (1, 2),
    weights: ArrayLike | None = None,
    inclination: InclinationLaw | None = None,
) -> Floats:
    """The moments of true speed, after Chandrasekhar & Münch (1950).

    The mean of v^k is the mean of (v sin i)^k divided by the mean of sin^k i. No smoothing is
    involved.

    Parameters
    ----------
    vsini, weights, inclination
        As in `deconvolve`. NaN and masked entries are left out.
    orders : sequence of float
        The powers k, from 0 to 8.

    Returns
    -------
    numpy.ndarray
        The mean of v^k for each k, in (km/s)^k.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> mean, mean_square = vc.moments(vsini)
    >>> round(mean), round(4 / np.pi * vsini.mean())
    (81, 81)
    """
    powers, law = np.ravel(as_floats(orders, "orders")), as_law(inclination)
    sample = Sample(StarColumns(vsini, weights=weights))
    if ((powers < 0) | (powers > 8)).any():
        raise InputValueError("orders must be from 0 to 8")
    if sample.low < 0 and (powers % 1).any():
        raise InputValueError("vsini holds negative values, which have no fractional powers")
    totals = np.zeros(len(powers))
    for stars in sample:
        star_weights = 1 if stars.weights is None else stars.weights
        totals += [(star_weights * stars.values**power).sum() for power in powers]
    return totals / sample.total_weight / [law.moment(power) for power in powers]


def _curve(given: ArrayLike, name: str) -> Floats:
    curve = as_floats(given, name, unit="s/km")
    if curve.ndim != 1 or not MIN_CELLS <= len(curve) <= MAX_CELLS:
        raise InputValueError(
            f"{name} must be 1-D with {MIN_CELLS} to {MAX_CELLS} values, not of shape {curve.shape}"
        )
    if not 1e-30 < np.abs(curve).max() < 1e30:
        raise InputValueError(
            f"the largest absolute value of {name} must be between 1e-30 and 1e30"
        )
    return curve


def _spectrum(projected_pdf: ArrayLike, order: int, prior: Any, inclination: Any) -> Spectrum:
    curve = _curve(projected_pdf, "projected_pdf")
    return Spectrum(curve, as_law(inclination), checks.integer(order, "order", 0, 2), prior)
