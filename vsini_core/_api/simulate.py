"""Simulated samples of v sin i."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._forward.axis_laws import InclinationLaw
from .._measurement.selection import SelectionOption
from .._util import checks
from .._util.types import Flags, Floats
from .simulator import Survey


class _Truth(NamedTuple):
    vsini: Floats
    velocity: Floats
    inclination: Floats


class Simulation(_Truth):
    """Simulated stars. The object unpacks like a tuple of its first three attributes.

    Attributes
    ----------
    vsini : numpy.ndarray
        The measured values, errors included, in km/s.
    velocity : numpy.ndarray
        The true speeds in km/s.
    inclination : numpy.ndarray
        The true inclinations in degrees.
    errors : numpy.ndarray or None
        The standard errors that a catalog would quote, in km/s.
    upper_limits, lower_limits : numpy.ndarray or None
        True for the stars that are listed at the floor and at the ceiling, respectively.

    Examples
    --------
    >>> from scipy import stats
    >>> import numpy as np, vsini_core as vc
    >>> vsini, velocity, inclination = vc.simulate(stats.maxwell(scale=50), 100, rng=0)
    >>> np.allclose(vsini, velocity * np.sin(np.radians(inclination)))
    True
    """

    errors: Floats | None = None
    upper_limits: Flags | None = None
    lower_limits: Flags | None = None


def simulate(
    distribution: Any,
    n: int,
    *,
    inclination: InclinationLaw | None = None,
    errors: ArrayLike | None = None,
    error_law: str = "gaussian",
    broadening: ArrayLike | None = None,
    broadening_errors: ArrayLike | None = None,
    floor: float | None = None,
    ceiling: float | None = None,
    selection: SelectionOption = None,
    rng: Any = None,
) -> Simulation:
    """Simulate a sample of v sin i.

    Parameters
    ----------
    distribution : SciPy distribution, Result, callable or list
        The true speeds in km/s. A callable takes ``(n, rng)`` and returns n speeds. A list of
        ``(weight, distribution)`` pairs is a mixture.
    n : int
        The number of stars that enter the catalog, at most 1e8.
    inclination : InclinationLaw, optional
        The distribution of inclinations. It is isotropic by default.
    errors : float or array_like, optional
        The size of the errors in km/s, for all stars or for each.
    error_law : {"gaussian", "uniform", "clipped", "fractional", "quadrature"}
        The meaning of `errors`. For "gaussian" it is the standard deviation, and for "uniform" the
        half-width. "clipped" is like "gaussian", but sets negative values to zero. For
        "fractional" it is the standard deviation as a fraction of each star's v sin i. For
        "quadrature" its square is the standard deviation of the square of v sin i.
    broadening, broadening_errors : float or array_like, optional
        As in `deconvolve`.
    floor, ceiling : float, optional
        A measured value below the floor or above the ceiling is replaced by that bound.
    selection : (low, high) or callable, optional
        As in `deconvolve`.
    rng : int or numpy.random.Generator, optional
        The source of randomness.

    Returns
    -------
    Simulation
        The measured values, and the true speeds and inclinations.

    Examples
    --------
    >>> from scipy import stats
    >>> import vsini_core as vc
    >>> stars = vc.simulate(stats.maxwell(scale=20), 500, errors=2, floor=5, rng=0)
    >>> len(stars.vsini), float(stars.vsini.min())
    (500, 5.0)
    """
    survey = Survey(
        distribution,
        n,
        inclination=inclination,
        errors=errors,
        error_law=error_law,
        broadening=broadening,
        broadening_errors=broadening_errors,
        floor=floor,
        ceiling=ceiling,
        selection=selection,
    )
    (vsini,), (quoted,), (speeds,), (sines,) = survey.observe(checks.generator(rng), 1)
    stars = Simulation(vsini, speeds, np.degrees(np.arcsin(sines)))
    stars.errors = None if errors is None else quoted
    stars.upper_limits, stars.lower_limits = survey.limits(vsini)
    return stars
