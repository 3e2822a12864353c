"""A population's law of spin axes, and a common scale on its radii."""

import math
from typing import Any

from numpy.typing import ArrayLike

from .._axes.families import CONCENTRATIONS, LawFamily, family_of
from .._axes.fitting import fit
from .._axes.maximum import Setup
from .._axes.members import members_of
from .._axes.results import AxisFit
from .._axes.rotators import read_rotators
from .._fitting import defaults
from .._measurement.selection import SelectionOption, as_selection
from .._util import checks
from .._util.errors import InputValueError, warn
from .._util.messages import Message, Option
from .plan import stated_measurement

FITTED_LAWS = ("isotropic", *CONCENTRATIONS)


def fit_axes(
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
    selection: SelectionOption = None,
    method: Any = None,
    law: str = "fisher",
    mean_inclination: float | str | None = None,
    radius_scale: float | str = 1.0,
    min_inclination: float = 0.0,
    differential_rotation: float = 0.0,
    confidence_level: float = defaults.CONFIDENCE_LEVEL,
    nan_policy: str = defaults.NAN_POLICY,
) -> AxisFit:
    """Fit a population's law of spin axes, and a common scale on its radii.

    With each star's likelihood L of `inclinations` (Masuda & Winn 2020), this maximizes::

        product over stars of (1 - s) * integral of L(scale * sin i) p(i) di + s * L_outlier

    Under a selection, each factor is divided by the star's chance of entering. The share s of
    outliers, such as stars with aliased periods, is fitted too. Intervals come from the profile
    likelihood, and the test of isotropy from the likelihood ratio. That test sees only the
    alignment that `law` describes, so read it together with the check of the fit.

    Parameters
    ----------
    vsini : array_like
        The projected speeds of 5 to 100000 stars, in km/s.
    period, radius, errors, period_errors, radius_errors, upper_limits, lower_limits : array_like
        As in `inclinations`. An error that is NaN is taken from stars of like speed.
    selection : (low, high) or callable, optional
        The range of reported v sin i that the catalog admits, or the chance of entering, as in
        `deconvolve`. A cut on period or radius needs no correction.
    broadening, broadening_errors : float or array_like, optional
        As in `deconvolve`.
    method : Likelihood, optional
        States the rounding, floor, ceiling and noise of v sin i. What it leaves to "auto" is found
        as in `deconvolve`; piles and rounding are looked for in 20 stars or more. A free
        `broadening_scale` is fitted with the law, and the intervals and the test allow for it.
    law : {"fisher", "cone", "power", "isotropic"}
        `Fisher`, `Cone`, `PowerLaw` or `Isotropic`. For the last, isotropy is tested against the
        power law.
    mean_inclination : float or "free", optional
        The inclination of the mean axis, 0 to 90 degrees. By default it is 90 for "fisher", as
        for the hosts of transiting planets, and free for "cone". A cluster needs "free".
    radius_scale : float or "free"
        The true radii over the given ones, 0.1 to 10. A free scale ranges from 0.5 to 2.
    min_inclination : float
        The least inclination at which a period can be seen, 0 to 80 degrees. The fitted law is
        that of all stars, including those below it.
    differential_rotation : float
        As in `inclinations`.
    confidence_level : float
        The level of the intervals.
    nan_policy : {"omit", "raise"}
        What to do with a star whose v sin i, period or radius is NaN or masked.

    Returns
    -------
    AxisFit
        The law, the parameters with their intervals, the test of isotropy, the check of the fit,
        and what was assumed.

    Warns
    -----
    VsiniWarning
        If the law does not describe the stars, with the other laws that do. Also if wrong radii or
        missing pole-on stars could explain an alignment.

    References
    ----------
    Masuda & Winn 2020, AJ 159, 81

    Examples
    --------
    Simulated stars with kappa = 8:

    >>> import numpy as np
    >>> import vsini_core as vc
    >>> rng = np.random.default_rng(1)
    >>> period = rng.uniform(2, 10, 400)
    >>> vsini = 50.59 / period * np.sin(np.radians(vc.Fisher(8).sample(400, rng=rng)))
    >>> axes = vc.fit_axes(rng.normal(vsini, 0.3), errors=0.3, period=period, radius=1.0)
    >>> axes.parameters["kappa"].low < 8 < axes.parameters["kappa"].high
    True
    >>> axes.isotropy_pvalue < 1e-6
    True
    """
    family = _family(law, mean_inclination)
    scale = _number_or_free(radius_scale, "radius_scale", 0.1, 10)
    least = math.radians(checks.within(min_inclination, Option("min_inclination"), 0, 80, "deg"))
    level = checks.confidence_level(confidence_level)
    selection = as_selection(selection)
    checks.choice(nan_policy, "nan_policy", ("omit", "raise"))
    stars, equators = read_rotators(
        vsini,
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
    members = members_of(stars, equators, stated_measurement(method), selection, nan_policy)
    result = fit(members, Setup(family, scale, least, members.selection, level))
    warn(result.warnings)
    return result


def _family(law: Any, mean_inclination: Any) -> LawFamily:
    checks.choice(law, "law", FITTED_LAWS)
    if mean_inclination is None:
        return family_of(law, 90.0 if law == "fisher" else None)
    if law not in ("fisher", "cone"):
        raise InputValueError(
            Message(
                "{option.mean_inclination} needs the law 'fisher' or 'cone', not {law!r}", law=law
            )
        )
    return family_of(law, _number_or_free(mean_inclination, "mean_inclination", 0, 90, "deg"))


def _number_or_free(
    value: Any, name: str, low: float, high: float, unit: str | None = None
) -> float | None:
    if not isinstance(value, str):
        return checks.within(value, Option(name), low, high, unit)
    if value != "free":
        raise InputValueError(
            Message(
                "{name} must be a number or 'free', not {value!r}", name=Option(name), value=value
            )
        )
    return None
