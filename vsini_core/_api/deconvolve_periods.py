"""Fits the distribution of rotation periods to projected speeds and radii."""

from collections.abc import Mapping
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from .._axes.rotators import SOLAR_SPEED, with_relative_errors
from .._results.periods import Periods, periods_of
from .._results.result import Result
from .._sample.columns import MEASURED_COLUMNS, StarColumns, split_columns
from .._util.errors import InputTypeError, InputValueError, warn
from .._util.types import Floats
from .keywords import PeriodKeywords
from .plan import likelihood_plan

_ERROR_CLASSES = 16
_LARGEST_ERROR = 0.5


def deconvolve_periods(
    vsini: ArrayLike,
    *,
    radius: ArrayLike,
    radius_errors: ArrayLike | None = None,
    **options: Unpack[PeriodKeywords],
) -> Periods:
    """Estimate the distribution of rotation periods from v sin i and radii alone.

    A star's period is P = 50.59 R / v days. The distribution of P is fitted through the likelihood
    of `Likelihood`, and is taken to be the same at every radius. Errors, limits, rounding and
    selection apply to v sin i, in km/s.

    Parameters
    ----------
    vsini : array_like
        The projected speeds.
    radius : float or array_like
        In solar radii, unless it carries a unit. Stars with NaN are left out and counted.
    radius_errors : float or array_like, optional
        Their 1-sigma errors. The sample's spread of fractional errors is modelled, as log-normal,
        but not which star has which. NaN stands for a typical one.
    **options
        As in `deconvolve`, without `relative_to`, `step` and `v_max`. `method` can only be a
        `Likelihood`.

    Returns
    -------
    Periods
        The density per dex and the CDF, with bands.

    References
    ----------
    Masuda, Petigura & Hall 2022, MNRAS 510, 5623

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> radius = rng.uniform(0.8, 1.6, 1000)  # simulated
    >>> speed = 50.59 * radius / rng.lognormal(np.log(10), 0.3, 1000)
    >>> vsini = speed * np.sqrt(1 - rng.random(1000) ** 2)
    >>> round(vc.deconvolve_periods(vsini, radius=radius, rng=0).quantile(0.5))
    10
    """
    periods = periods_of(fit_rates(vsini, radius, radius_errors, options))
    warn(periods.warnings)
    return periods


def fit_rates(
    vsini: ArrayLike, radius: Any, radius_errors: Any, options: Mapping[str, Any]
) -> Result:
    """Fit the distribution of 1 / P, which is v relative to the speed of one turn a day."""
    refused, options = split_columns(options, ("relative_to", "step", "v_max"))
    for name, given in refused.items():
        if given is not None:
            raise InputTypeError(f"{name} is not an option of deconvolve_periods")
    columns, options = split_columns(options, MEASURED_COLUMNS)
    present = ~np.isnan(StarColumns(vsini).read().values)
    radii, errors = with_relative_errors(radius, radius_errors, "radius", "solRad", present)
    if np.isnan(radii).all():
        raise InputValueError("no star has both a v sin i and a radius")
    if np.isnan(radii + errors).all():
        raise InputValueError("radius_errors has no value for any star; give None for no errors")
    scale_errors = _classes(errors[~np.isnan(radii + errors)])
    plan = likelihood_plan("deconvolve_periods", scale_errors, **options)
    return plan.fit(StarColumns(vsini, relative_to=SOLAR_SPEED * radii, **columns))


def _classes(errors: Floats) -> tuple[float, ...]:
    """Split the stars into equally large classes by fractional error, and return their medians."""
    if not errors.any():
        return ()
    if (typical := np.median(errors)) > _LARGEST_ERROR:
        raise InputValueError(
            f"radius_errors are typically {typical:.0%} of the radius, above the limit of "
            f"{_LARGEST_ERROR:.0%}; they are in solar radii, not percent"
        )
    return tuple(np.quantile(errors, np.arange(0.5, _ERROR_CLASSES) / _ERROR_CLASSES).tolist())
