"""Each star's inclination from its v sin i, radius and period."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._axes import assumptions, posteriors
from .._axes.members import measurement_of
from .._axes.results import Inclinations
from .._axes.rotators import LOWER, Equators, Rotators, read_rotators
from .._fitting import defaults
from .._forward.axis_laws import InclinationLaw, as_law
from .._measurement.catalog_warnings import pile_warnings
from .._measurement.measurement import Measurement
from .._results.result import Band
from .._sample.columns import Stars
from .._util import checks
from .._util.arrays import as_column
from .._util.errors import InputValueError, warn
from .._util.messages import Message
from .._util.types import Floats
from .plan import stated_measurement


def inclinations(
    vsini: ArrayLike,
    *,
    period: ArrayLike,
    radius: ArrayLike,
    errors: ArrayLike | None = None,
    period_errors: ArrayLike | None = None,
    radius_errors: ArrayLike | None = None,
    upper_limits: ArrayLike | None = None,
    lower_limits: ArrayLike | None = None,
    broadening: ArrayLike | None = None,
    broadening_errors: ArrayLike | None = None,
    inclination: InclinationLaw | Callable[[Floats], ArrayLike] | None = None,
    method: Any = None,
    differential_rotation: float = 0.0,
    confidence_level: float = defaults.CONFIDENCE_LEVEL,
    workers: int = defaults.WORKERS,
) -> Inclinations:
    """The posterior of each star's inclination, from its v sin i, radius and rotation period.

    The speed v = 2 pi R / P and v sin i are not independent, so their ratio does not give the
    posterior of sin i. This integrates, by quadrature (Masuda & Winn 2020)::

        p(cos i | data) ~ p(cos i) * integral of p(v | R, P) L(v sin i) dv

    In a table of 20 stars or more, rounding, a floor and a ceiling are found as in `deconvolve`.
    Nothing else of a star's answer depends on the others. A star with a NaN or masked input gives
    NaN, except that a limit without an error counts as sharp.

    Parameters
    ----------
    vsini : float or array_like
        The projected speed in km/s, of one star or of many.
    period, radius : float or array_like
        In days and solar radii, unless they carry a unit.
    errors, period_errors, radius_errors : float or array_like, optional
        Gaussian 1-sigma errors, in the same units. Without them the values count as exact.
    upper_limits, lower_limits : array_like of bool, optional
        True where v sin i is such a limit.
    inclination : InclinationLaw or callable, optional
        The prior: a law of axes as in `deconvolve`. Isotropic by default.
    broadening, broadening_errors : float or array_like, optional
        As in `deconvolve`.
    method : Likelihood, optional
        States the rounding, floor, ceiling and noise of v sin i. Errors are Gaussian unless it
        says otherwise.
    differential_rotation : float
        The shear of ``Omega = Omega_equator (1 - shear sin^2 latitude)``, from -0.5 to 0.5.
        Periods are then taken to come from spots at latitudes of 0 to 40 degrees.
    confidence_level : float
        The probability within each interval.
    workers : int
        Threads; -1 uses every core. The result does not depend on it.

    Returns
    -------
    Inclinations
        Medians and intervals of i and cos i in the order of `vsini`, and the flag `too_fast`.

    See Also
    --------
    fit_axes : The law of axes of a population.
    star_posteriors : Inclinations without periods, from the population's speeds.

    References
    ----------
    Masuda & Winn 2020, AJ 159, 81

    Examples
    --------
    >>> import vsini_core as vc
    >>> vc.inclinations(6.0, errors=0.5, period=5.2, period_errors=0.1, radius=0.95,
    ...                 radius_errors=0.04, confidence_level=0.68)
    <Inclination of 41.4 degrees, 36.9 to 46.5 at 68%>
    """
    prior = as_law(inclination)
    level = checks.confidence_level(confidence_level)
    workers = checks.worker_count(workers)
    is_single = not isinstance(vsini, list | tuple) and np.ndim(vsini) == 0
    listed, equators = read_rotators(
        as_column(vsini, "vsini", size=1).read() if is_single else vsini,
        period,
        radius,
        period_errors,
        radius_errors,
        differential_rotation,
        errors=errors,
        upper_limits=upper_limits,
        lower_limits=lower_limits,
        broadening=broadening,
        broadening_errors=broadening_errors,
    )
    if not len(listed.values):
        raise InputValueError("vsini is empty")
    settings = stated_measurement(method)
    if settings.broadening_scale == "free":
        template = (
            "{option.broadening_scale:free} needs a fit of the population; state the scale that "
            "it finds, and add its uncertainty to the broadening's errors"
        )
        raise InputValueError(Message(template))
    if settings.noise == "auto":
        settings = dataclasses.replace(settings, noise="gaussian")
    measurement, inspection = measurement_of(listed.take(~np.isnan(listed.values)), settings)
    stars, messages = _usable_rotators(listed, equators, measurement)
    complete = stars.complete()
    usable = stars.take(complete)
    messages += assumptions.error_warnings(usable)
    if inspection is not None:
        messages += pile_warnings(inspection)

    levels = np.array([0.5, (1 - level) / 2, (1 + level) / 2])
    angles, too_fast = np.full((3, len(complete)), np.nan), np.zeros(len(complete), dtype=bool)
    angles[:, complete] = posteriors.quantiles(usable, prior, levels, workers)[0].T
    too_fast[complete] = posteriors.too_fast(usable)

    def shaped(column: Any) -> Any:
        return column.item() if is_single else column

    median, low, high = map(shaped, angles)
    cosine, cosine_high, cosine_low = map(shaped, np.cos(np.radians(angles)))
    warn(messages)
    return Inclinations(
        inclination=median,
        inclination_interval=Band(low, high),
        cos_inclination=cosine,
        cos_inclination_interval=Band(cosine_low, cosine_high),
        velocity=shaped(stars.speeds),
        too_fast=shaped(too_fast),
        confidence_level=level,
        assumptions=(
            f"The prior of the axes is {prior!r}.",
            *assumptions.measurement_assumptions(usable, measurement, equators.shear),
            "No period is an alias or a companion's. One that is too short cannot be noticed.",
        ),
        warnings=tuple(messages),
        _stars=stars,
        _prior=prior,
    )


def _usable_rotators(
    listed: Stars, equators: Equators, measurement: Measurement
) -> tuple[Rotators, list[str]]:
    """Return the stars and warnings. An incomplete star is missing; no error is filled in."""
    # A zero without an error means "unresolved", and not "pole-on". Its limit of zero marks it.
    measurement = measurement._replace(typical_errors=(), zero_limit=0.0)
    stars = Rotators.of(listed, equators, measurement)
    has_values = ~np.isnan(listed.values + equators.speeds)
    lacks_error = ~stars.complete()
    if listed.errors is not None:
        lacks_error |= np.isnan(listed.errors) & (stars.sides == 0)
    unresolved = (stars.values <= 0) & (stars.errors == 0) & (stars.sides != LOWER)
    causes = {
        "values but a missing error": has_values & lacks_error,
        "a v sin i of zero or less and no error; give an error or an upper limit": (
            has_values & unresolved
        ),
    }
    messages: list[str] = [
        Message(
            "the inclination is NaN for {stars} with " + cause,
            stars=assumptions.stars_counted(among.sum()),
        )
        for cause, among in causes.items()
        if among.any()
    ]
    return stars._replace(values=np.where(lacks_error | unresolved, np.nan, stars.values)), messages
