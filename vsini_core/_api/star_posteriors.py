"""Each star's true speed and inclination, given the population."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._forward.axis_laws import sine_quantile, speed_reach
from .._measurement.broadening import NO_BROADENING, Broadening
from .._measurement.noise import Reports
from .._results.population import fine_edges, forward_model, in_km_per_s, masses_on, model_of
from .._results.result import Band, Result
from .._results.trend import Trend
from .._sample.columns import StarColumns, Stars
from .._sample.sample import refuse_sentinel
from .._util import checks
from .._util.arrays import distinct_rows
from .._util.errors import InputTypeError, InputValueError, VsiniWarning
from .._util.messages import Message
from .._util.types import Floats

_CELLS, _ANGLES = 512, 256  # The posteriors are computed on so many cells of v and of i.
_ROWS_AT_ONCE = 2048
# The stars are rounded, so that similar stars can share one calculation. Errors are rounded to 5%,
# and values to 10% of their error.
_ERROR_STEP, _VALUE_STEP = 0.05, 0.1
_WIDTH_STEP, _SCATTER_STEP = 0.02, 0.2  # A broadening is rounded to 2%, and its scatter to 20%.
_EXACT_STEP = 1e-4  # A value without an error is rounded to this step in log speed.
# A covariate is rounded to half the spacing of the trend's nodes, and `relative_to` to 2%.
_STEPS_PER_NODE, _SCALE_STEP = 2, 0.02


class StarPosteriors(NamedTuple):
    """Posterior medians and central intervals for each star. A star without a value gets NaN.

    Attributes
    ----------
    velocity : numpy.ndarray
        The true speed in km/s.
    velocity_interval : Band
        The interval of `velocity`.
    inclination : numpy.ndarray
        The inclination in degrees, from 0 (pole-on) to 90.
    inclination_interval : Band
        The interval of `inclination`.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, method="likelihood", n_resamples=0)
    >>> stars = vc.star_posteriors(result, [100, np.nan])
    >>> print(stars.velocity_interval.low.round(), stars.inclination.round())
    [100.  nan] [72. nan]
    """

    velocity: Floats
    velocity_interval: Band
    inclination: Floats
    inclination_interval: Band


def star_posteriors(
    result: Result | Trend,
    vsini: ArrayLike,
    *,
    errors: ArrayLike | None = None,
    upper_limits: ArrayLike | None = None,
    lower_limits: ArrayLike | None = None,
    broadening: ArrayLike | None = None,
    broadening_errors: ArrayLike | None = None,
    covariate: ArrayLike | None = None,
    relative_to: ArrayLike | None = None,
    confidence_level: float = 0.9,
) -> StarPosteriors:
    """The posterior of each star's true speed and inclination, given its population.

    The prior is the result's `pdf` and law of axes; the uncertainty of `pdf` is not included.
    The posterior of a star does not depend on the other stars in the call.

    Parameters
    ----------
    result : Result or Trend
        The population. A fit by the likelihood method is the best prior. Its assumptions about
        rounding, floors, noise and missing errors are then applied to these stars too.
    vsini, errors, upper_limits, lower_limits : array_like
        The stars, as in `deconvolve`. They may be the fitted stars, or others of the population.
    broadening, broadening_errors : float or array_like, optional
        As in `deconvolve`. By default, the mean broadening that was fitted.
    covariate : array_like, optional
        Required with a `Trend`. Each star's prior is the population at the star's own covariate.
    relative_to : array_like, optional
        Required if the result was fitted with `relative_to`. The speeds returned are still in km/s.
    confidence_level : float
        The probability within each interval.

    Returns
    -------
    StarPosteriors
        Medians and intervals in the order of `vsini`.

    Notes
    -----
    The posterior is proportional to ``f(v) p(i) P(measurement | v sin i)``, where f is the
    population's density and p is its law of axes.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, method="likelihood", n_resamples=0)
    >>> print(vc.star_posteriors(result, [10, 100], errors=2).velocity.round())
    [ 36. 106.]
    """
    if not isinstance(result, Result | Trend):
        raise InputTypeError(f"result must be a Result or a Trend, not {type(result).__name__}")
    is_ratio = isinstance(result, Result) and not result.unit
    needed = {"covariate": isinstance(result, Trend), "relative_to": is_ratio}
    keys = {"covariate": covariate, "relative_to": relative_to}
    for name, given in keys.items():
        if needed[name] != (given is not None):
            verdict = "needs each star's" if needed[name] else "was not fitted with"
            raise InputValueError(f"this result {verdict} {name}")
    tail = (1 - checks.confidence_level(confidence_level)) / 2
    stars = StarColumns(
        vsini,
        errors=errors,
        upper_limits=upper_limits,
        lower_limits=lower_limits,
        broadening=broadening,
        broadening_errors=broadening_errors,
        **keys,
    ).read()
    if isinstance(result, Trend) and stars.covariate is not None:
        stars = stars._replace(covariate=stars.covariate * result._factor(covariate, "covariate"))
    levels = np.array([0.5, tail, 1 - tail])
    found = np.full((6, len(stars.values)), np.nan)
    for prior, rows in _priors(result, stars):
        for broadening_class, members in _by_broadening(prior, stars, rows):
            found[:, members] = _posteriors(prior, stars.take(members), broadening_class, levels)
    return StarPosteriors(found[0], Band(*found[1:3]), found[3], Band(*found[4:]))


def _priors(result: Result | Trend, stars: Stars) -> Iterator[tuple[Result, Any]]:
    """Yield each distinct prior, as a result in km/s, with the rows of the stars that have it."""
    key = next(x for x in (stars.covariate, stars.relative_to, stars.values) if x is not None)
    (rows,) = np.nonzero(~np.isnan(stars.values + key))
    if not len(rows):
        return
    if isinstance(result, Trend):
        inside = (result.covariate[0] <= key[rows]) & (key[rows] <= result.covariate[-1])
        if not inside.all():
            template = (
                "{count} star(s) lie outside the trend's range and get NaN, because a trend does "
                "not extrapolate"
            )
            warnings.warn(Message(template, count=(~inside).sum()), VsiniWarning, stacklevel=3)
        rows = rows[inside]
        ranks = np.arange(len(result.covariate))
        steps = np.round(_STEPS_PER_NODE * np.interp(key[rows], result.covariate, ranks))
        for step in np.unique(steps):
            x = np.interp(step / _STEPS_PER_NODE, ranks, result.covariate)
            yield result.at(float(x)), rows[steps == step]
    elif stars.relative_to is not None:
        steps = np.round(np.log(key[rows]) / _SCALE_STEP)
        for step in np.unique(steps):
            yield in_km_per_s(result, float(np.exp(step * _SCALE_STEP))), rows[steps == step]
    else:
        yield result, rows


def _by_broadening(result: Result, stars: Stars, rows: Any) -> Iterator[tuple[Broadening, Any]]:
    """Yield each distinct broadening, with the rows of the stars that have it.

    Widths are rounded to fixed steps, so that a star's class does not depend on the other stars.
    """
    measurement = model_of(result).measurement
    if stars.broadening is None:
        yield measurement.typical_broadening, rows
        return
    widths, scatters = measurement.broadenings_of(stars.take(rows))
    rounded = np.zeros((2, len(rows)))
    has_width, has_scatter = widths > 0, scatters > 0
    rounded[0, has_width] = np.exp(_to_steps(np.log(widths[has_width]), _WIDTH_STEP))
    rounded[1, has_scatter] = np.exp(_to_steps(np.log(scatters[has_scatter]), _SCATTER_STEP))
    distinct, which = distinct_rows(list(rounded))
    for k, broadening in enumerate(map(Broadening, *distinct)):
        yield broadening, rows[which == k]


def _posteriors(result: Result, stars: Stars, broadening: Broadening, levels: Floats) -> Floats:
    """Return the quantiles of v and then those of i (rows), for each star (column)."""
    if not (np.abs(stars.values) < 1e30).all():
        raise InputValueError("vsini holds an infinite or fill value; use NaN for a missing one")
    measurement = model_of(result).measurement
    # A sentinel such as -9999 would be the lowest value, or the lowest after allowing for noise.
    lowest_with_noise = [(stars.values + 6 * measurement.errors_of(stars)).argmin()]
    for star in (stars.take(lowest_with_noise), stars.take([stars.values.argmin()])):
        refuse_sentinel(float(star.values[0]), result.quantile(0.75), [star])

    low, high, sigmas = measurement.intervals(stars)
    reports = measurement.noise.reports(low, high, sigmas)
    # For stars that are faster than the population, the grid is extended by powers of four.
    edges = fine_edges(result, _CELLS)
    needed = 2 * speed_reach(result.inclination) * np.maximum(low, 0) / edges[-1]
    extensions = np.ceil(np.log2(np.maximum(needed, 1)) / 2)
    found = np.empty((6, len(low)))
    for extension in np.unique(extensions):
        beyond = edges[-1] * np.geomspace(1, 4**extension, 65 if extension else 1)[1:]
        among = extensions == extension
        distinct, which = _rounded(reports.take(among))
        quantiles = _quantiles(result, distinct, broadening, np.append(edges, beyond), levels)
        found[:, among] = quantiles[:, which]
    if broadening == NO_BROADENING:  # No star is slower than its exact v sin i.
        found[:3] = np.maximum(found[:3], np.where(sigmas == 0, low, 0))
    return found


def _rounded(reports: Reports) -> tuple[Reports, Any]:
    """Round each measurement, and return the distinct ones and each star's index among them."""
    ends = np.array([reports.low, reports.high])
    is_open = np.isinf(ends)
    size = np.abs(np.where(is_open, 0, ends)).max(axis=0)
    noisy = reports.sigmas > _EXACT_STEP * size + 1e-100
    sigmas = np.zeros(len(size))
    sigmas[noisy] = np.exp(_to_steps(np.log(reports.sigmas[noisy]), _ERROR_STEP))
    rounded = np.exp(_to_steps(np.log(np.clip(ends, 1e-80, 1e80)), _EXACT_STEP))
    rounded[:, noisy] = _to_steps(ends[:, noisy], _VALUE_STEP * sigmas[noisy])
    distinct, which = distinct_rows([*np.where(is_open, ends, rounded), sigmas])
    return Reports(*distinct), which


def _to_steps(values: Floats, step: Any) -> Floats:
    return np.round(values / step) * step


def _quantiles(
    result: Result, reports: Reports, broadening: Broadening, edges: Floats, levels: Floats
) -> Floats:
    """Return the quantiles of v and then those of i (rows), for each measurement (column)."""
    law, model = result.inclination, forward_model(result, edges)
    # A faint tail that falls as v^-4 is added to the prior, so that a star still has a posterior
    # where the result's density is zero.
    faint = -np.diff((1 + edges / result.mean()) ** -3)
    masses = masses_on(result, edges) + 1e-9 * faint

    # The tables `with_speed` and `with_angle` hold the joint probability of a cell of v sin i (row)
    # and a cell of v or of i (column).
    with_speed = model.projection * masses
    # These levels of the CDF of i lie closest together in its two tails.
    angle_levels = np.sin(np.linspace(0, np.pi / 2, 2 * _ANGLES + 1)) ** 2
    sines = np.maximum(sine_quantile(law, angle_levels), 1e-12)
    # At a given i, a cell of v sin i holds the stars with v between its edges divided by sin i.
    faster = np.append(np.cumsum(masses[::-1])[::-1], 0)
    with_angle = -np.diff(np.interp(edges[:, None] / sines[1::2], edges, faster), axis=0)
    with_angle = np.maximum(with_angle, 0) * np.diff(angle_levels[::2])
    angles = np.degrees(np.arcsin(sines[::2]))

    found = []
    for start in range(0, len(reports.high), _ROWS_AT_ONCE):
        rows = model.probabilities(reports.take(slice(start, start + _ROWS_AT_ONCE)), broadening)
        # A line that is too narrow for its broadening is assigned to the slowest cell.
        rows[:, 0] += 1e-200
        rows /= rows.max(axis=1, keepdims=True)
        speed_quantiles = _row_quantiles(rows @ with_speed, edges, levels)
        angle_quantiles = _row_quantiles(rows @ with_angle, angles, levels)
        found.append(speed_quantiles + angle_quantiles)
    return np.concatenate(found, axis=1)


def _row_quantiles(masses: Floats, edges: Floats, levels: Floats) -> list[Floats]:
    """Return, for each level, the quantile of each row of cell masses. `masses` is modified."""
    masses += 1e-300
    cumulative, rows = np.cumsum(masses, axis=1), np.arange(len(masses))
    found = []
    for level in levels:
        target = level * cumulative[:, -1]
        cell = (cumulative < target[:, None]).sum(axis=1)
        excess = np.clip((cumulative[rows, cell] - target) / masses[rows, cell], 0, 1)
        found.append(edges[cell + 1] - excess * (edges[cell + 1] - edges[cell]))
    return found
