"""Deconvolves one sample."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from .._fitting import defaults
from .._fitting.method import MethodSettings
from .._fitting.settings import KDE, Iterative
from .._forward.axis_laws import InclinationLaw
from .._measurement.selection import SelectionOption
from .._results.result import Result
from .._sample.columns import StarColumns
from .._util.errors import warn
from .._util.types import Floats
from .plan import Plan


def deconvolve(
    vsini: ArrayLike,
    *,
    method: str | MethodSettings = defaults.METHOD,
    errors: ArrayLike | None = None,
    upper_limits: ArrayLike | None = None,
    lower_limits: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    broadening: ArrayLike | None = None,
    broadening_errors: ArrayLike | None = None,
    selection: SelectionOption = None,
    relative_to: ArrayLike | None = None,
    inclination: InclinationLaw | Callable[[Floats], ArrayLike] | None = None,
    step: float | None = None,
    v_max: float | None = None,
    bandwidth: str | float | KDE = defaults.BANDWIDTH,
    regularization: str | float | Iterative = defaults.REGULARIZATION,
    n_resamples: int = defaults.N_RESAMPLES,
    confidence_level: float = defaults.CONFIDENCE_LEVEL,
    rng: Any = None,
    workers: int = defaults.WORKERS,
    nan_policy: str = defaults.NAN_POLICY,
) -> Result:
    """Estimate the distribution of true rotation speed from a sample of v sin i.

    Speeds are in km/s; an astropy Quantity or Column with a unit is converted.

    Parameters
    ----------
    vsini : array_like
        The projected speeds of at least five stars, in one dimension. Sentinels such as -9999,
        infinities and constant samples are refused. A negative value passes as noise down to three
        times the upper quartile, or six times the largest error.
    method : {"tikhonov", "tsvd", "lucy", "cure", "likelihood", "parametric"} or settings
        The estimator. We recommend "likelihood". The first four invert a kernel density estimate
        (KDE) and take every value as exact. `Tikhonov`, `TSVD`, `Lucy`, `Likelihood` and
        `Parametric` hold each one's own settings.
    errors : float or array_like, optional
        Gaussian 1-sigma errors, NaN where unknown. The KDE methods ignore them.
    upper_limits, lower_limits : array_like of bool, optional
        True where the value is such a limit. The KDE methods ignore them.
    weights : array_like, optional
        Relative weights, such as inverse selection probabilities.
    broadening : float or array_like, optional
        A width b that is not rotation, such as macroturbulence or the instrument's. The values are
        then of ``sqrt((v sin i)^2 + b^2)``, before errors, limits and the selection. NaN stands for
        the mean width. The KDE methods ignore it.
    broadening_errors : float or array_like, optional
        How far a star's own width scatters about that, as a standard deviation.
    selection : (low, high) or callable, optional
        The range of reported values that the catalog admits, with None for an open side. The
        result is then the distribution of v inside that range, less any broadening. Or a function
        from an array of reported values to their chance of entering. The KDE methods honor a lower
        cut alone.
    relative_to : float or array_like, optional
        A speed for each star, such as its critical one. The result is then the distribution of v
        over that speed, and it and `step`, `v_max` and `bandwidth` have no unit. Errors, limits,
        rounding and the selection stay in km/s.
    inclination : InclinationLaw or callable, optional
        The law of spin axes, or a density as `AxisDensity` takes it. Isotropic by default.
    step, v_max : float, optional
        The width of a cell and the end of the grid, for 8 to 4096 cells. By default both are
        chosen from the data.
    bandwidth : {"auto", "adaptive", "silverman", "iqr"}, float or KDE
        The width of the KDE's kernels; `KDE` has the formulae. "adaptive" grows with speed. "auto"
        is "silverman" unless that rings, moves the mean or drops stars, and then "adaptive". The
        bands of these two allow for the bias of smoothing. "silverman", "iqr" and a width in km/s
        give the bands of Christen et al. (2016), which do not.
    regularization : {"iterative", "gcv", "lcurve", "discrepancy"}, float or Iterative
        How "tikhonov" and "tsvd" choose lambda, or its value. It matters far less than the
        bandwidth.
    n_resamples : int
        Bootstrap replicates, at most a million. 0 gives no bands. The likelihood and the formulae
        need none, so any number from 2 on gives them the same bands.
    confidence_level : float
        The level of the bands and intervals.
    rng : int or numpy.random.Generator, optional
        The source of randomness for the bootstrap and for `Result.peaks`. The estimate does not
        depend on it.
    workers : int
        Threads for the bootstrap; -1 uses every core. The result does not depend on it.
    nan_policy : {"omit", "raise"}
        What to do with NaN and masked values and weights.

    Returns
    -------
    Result
        The PDF and CDF with their bands, the settings and diagnostics.

    Raises
    ------
    VsiniError
        If the data cannot be fitted or an option makes no sense. It is also a ``ValueError`` or a
        ``TypeError``.

    Warns
    -----
    VsiniWarning
        If an option was ignored or the result needs care. `Result.warnings` keeps the messages.

    See Also
    --------
    deconvolve_many : Many samples in one call.
    deconvolve_along : The distribution as a function of mass, temperature or age.
    read_catalog : The arrays that this takes, from a file.

    Notes
    -----
    For isotropic axes, the density g of ``y = v sin i`` follows from the density f of v as::

        g(y) = integral from y to infinity of  y / (v sqrt(v^2 - y^2)) f(v) dv

    References
    ----------
    Chandrasekhar & Münch 1950, ApJ 111, 142

    Christen, Escarate, Curé, Rial & Cassetti 2016, A&A 595, A50

    Examples
    --------
    >>> from scipy import stats
    >>> import vsini_core as vc
    >>> stars = vc.simulate(stats.maxwell(scale=50), 1000, errors=5, rng=0)  # the true mean is 80
    >>> result = vc.deconvolve(stars.vsini, errors=5, method="likelihood", rng=0)
    >>> round(result.mean()), round(result.fraction_above(100), 2)
    (80, 0.25)
    """
    plan = Plan(
        method=method,
        inclination=inclination,
        selection=selection,
        step=step,
        v_max=v_max,
        bandwidth=bandwidth,
        regularization=regularization,
        n_resamples=n_resamples,
        confidence_level=confidence_level,
        rng=rng,
        workers=workers,
        nan_policy=nan_policy,
    )
    result = plan.fit(
        StarColumns(
            vsini,
            errors=errors,
            upper_limits=upper_limits,
            lower_limits=lower_limits,
            weights=weights,
            relative_to=relative_to,
            broadening=broadening,
            broadening_errors=broadening_errors,
        )
    )
    warn(result.warnings)
    return result
