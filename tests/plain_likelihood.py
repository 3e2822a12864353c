"""The likelihood in plain NumPy, to read beside docs/methods.md and to test the library against.

A star of true speed v has the projected speed y = v sin i. Its lines have the width
u = sqrt(y^2 + b^2), for a broadening b. Gaussian noise turns u into the measured speed, and a
catalog reports that speed as a value, a rounded value or a limit, if it passes the cut.

The population is f, the mass in each cell of v. Each star has one row of M and one row of S:

    log L = sum over the stars of log(M A f) - log(S A f)

A takes v to y, M holds P(the star's report | y), and S holds P(passing the cut | y).
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from vsini_core._fitting.options import check_options
from vsini_core._likelihood import equation, fit_setup, splines
from vsini_core._likelihood.method import Likelihood
from vsini_core._sample.columns import StarColumns
from vsini_core._sample.sample import Sample


class Catalog(NamedTuple):
    """A catalog has arrays with an entry for each star, in km/s. Its errors must be positive."""

    vsini: np.ndarray
    errors: np.ndarray
    upper_limits: np.ndarray
    lower_limits: np.ndarray
    broadening: np.ndarray  # The broadening b is normal, with this mean.
    broadening_errors: np.ndarray  # This is the standard deviation of b.
    rounding: float = 0.0  # Values are multiples of this unit, unless it is zero.
    cut: float = -np.inf  # Stars that were measured below this speed are not listed.


class Prior(NamedTuple):
    """The masses are softmax(offset + basis @ theta), and theta is normal with these scales."""

    offset: np.ndarray
    basis: np.ndarray
    scales: np.ndarray
    # The data cannot count the stars that a cut hides. This power of S A f keeps them finite.
    selection_power: float


class Fit(NamedTuple):
    """Laplace's approximation takes the posterior of theta as normal about its mode."""

    masses: np.ndarray  # These are the masses at the mode.
    covariance: np.ndarray  # This is the covariance of the masses.
    log_evidence: float


def projection(y_edges, v_edges):
    """Return A, the chance of each cell of y (row) for a v that is uniform in each cell (column).

    For isotropic axes cos i is uniform, so P(y < Y | v) = 1 - sqrt(1 - (Y / v)^2).
    """
    v = v_edges[:-1, None] + np.diff(v_edges)[:, None] * np.arange(0.5, 16) / 16
    below = 1 - np.sqrt(1 - np.minimum(y_edges[:, None, None] / v, 1) ** 2)
    return np.diff(below.mean(axis=2), axis=0)


def star_rows(stars, k, y):
    """Return the rows of M and of S for star k, at the projected speeds y."""
    # Gauss-Hermite quadrature averages over the broadening, which runs along the second axis.
    nodes, weights = np.polynomial.hermite_e.hermegauss(15 if stars.broadening_errors[k] else 1)
    u = np.hypot(y[:, None], stars.broadening[k] + stars.broadening_errors[k] * nodes)
    value, error, unit = stars.vsini[k], stars.errors[k], stars.rounding

    def measured_between(low, high):
        return special.ndtr((high - u) / error) - special.ndtr((max(low, stars.cut) - u) / error)

    if stars.upper_limits[k]:
        report = measured_between(-np.inf, value)
    elif stars.lower_limits[k]:
        report = measured_between(value, np.inf)
    elif unit:  # Dividing by the unit makes this a density, as it is for an unrounded value.
        report = measured_between(value - unit / 2, value + unit / 2) / unit
    else:
        report = np.exp(-(((value - u) / error) ** 2) / 2) / (error * np.sqrt(2 * np.pi))
    weights = weights / weights.sum()
    return report @ weights, measured_between(-np.inf, np.inf) @ weights


def response(stars, edges):
    """Return M A and S A, with a row for each star and a column for each cell of v."""
    # Each cell of v is cut into four cells of y, which must be narrower than the errors.
    y_edges = np.interp(np.arange(4 * len(edges) - 3) / 4, np.arange(len(edges)), edges)
    y = (y_edges[1:] + y_edges[:-1]) / 2
    rows = np.array([star_rows(stars, k, y) for k in range(len(stars.vsini))])
    matrix = projection(y_edges, edges)
    return rows[:, 0] @ matrix, rows[:, 1] @ matrix


def log_likelihood(reported, selected, masses):
    """Return log L, from the two matrices of `response`."""
    return np.log(reported @ masses).sum() - np.log(selected @ masses).sum()


def fit(reported, selected, prior):
    """Find the mode of the posterior, and take Laplace's approximation there."""
    # The rows of S join those of M with negative weights, so that the sum has one kind of term.
    n = len(reported)
    rows = np.concatenate([reported, selected])
    weights = np.repeat([1, prior.selection_power / n - 1], n)
    basis = prior.basis * prior.scales  # The coefficients of this basis are standard normal.

    def masses_at(theta):
        return special.softmax(prior.offset + basis @ theta)

    def cost(theta):
        """Return minus the log posterior, with its gradient."""
        masses = masses_at(theta)
        chances = rows @ masses
        # Bayes's theorem shares each star among the cells. At the maximum of log L, the shares
        # add up to what the masses predict.
        excess = masses * ((weights / chances) @ rows - weights.sum())
        return theta @ theta / 2 - weights @ np.log(chances), theta - excess @ basis

    def hessian(theta):
        steps = 1e-5 * np.eye(len(theta))
        return np.array([cost(theta + step)[1] - cost(theta - step)[1] for step in steps]) / 2e-5

    mode = optimize.minimize(cost, np.zeros(basis.shape[1]), jac=True, method="BFGS")
    masses, curvature = masses_at(mode.x), hessian(mode.x)
    slopes = masses[:, None] * (basis - masses @ basis)  # These are d masses / d theta.
    covariance = slopes @ np.linalg.solve(curvature, slopes.T)
    return Fit(masses, covariance, -mode.fun - np.linalg.slogdet(curvature)[1] / 2)


def average(fits):
    """Return the masses of all fits, averaged in proportion to their evidence."""
    return special.softmax([each.log_evidence for each in fits]) @ [each.masses for each in fits]


def band(one_fit, sums, level):
    """Return the ends of an interval for each row of `sums` @ f, such as the CDF or the mean."""
    deviations = np.sqrt(np.einsum("qa,ab,qb->q", sums, one_fit.covariance, sums).clip(0))
    tail = (1 - level) / 2
    return sums @ one_fit.masses + np.outer(special.ndtri([tail, 1 - tail]), deviations)


def as_arguments(stars):
    """Return the arguments that state this catalog to the library, so that it infers nothing."""
    columns = {name: column for name, column in stars._asdict().items() if np.ndim(column)}
    method = Likelihood(rounding=stars.rounding, floor=None, ceiling=None, noise="gaussian")
    selection = (stars.cut, None) if stars.cut > -np.inf else None
    return columns, {"method": method, "selection": selection}


def library_priors(stars):
    """Return the library's cells, its splines, and a `Prior` for each spline at each roughness.

    The cells and the priors are choices and not arithmetic, so they alone come from the library.
    """
    columns, stated = as_arguments(stars)
    options = check_options("deconvolve", selection=stated["selection"])
    setup = fit_setup.FitSetup.of(Sample(StarColumns(**columns)), stated["method"], options)
    models = splines.log_splines(setup.cells, setup.log_likelihood().pilot())
    power = equation._SELECTION_PRIOR
    priors = [
        [Prior(each.offset, each.basis, each.prior_scales(x), power) for x in each.roughness]
        for each in models
    ]
    return setup.cells.edges, models, priors
