"""The settings objects that the options `bandwidth` and `regularization` take."""

from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

from .._util import checks
from .._util.errors import InputValueError

LOWEST_LAMBDA = 1e-9


@dataclass(frozen=True)
class KDE:
    """Settings of the kernel density estimate, for the `bandwidth` option.

    For n stars with the standard deviation s and the interquartile range IQR, "silverman" is
    ``0.9 min(s, IQR / 1.34) n^(-1/5)`` and "iqr" is ``0.79 IQR n^(-1/5)`` (Silverman 1986).
    Christen et al. (2016) call them h2 and h1. The "adaptive" bandwidth grows as
    ``(v sin i + shift)^p``, where p is chosen between 0 and 1 to suit the sample's skewness.

    Parameters
    ----------
    bandwidth : {"silverman", "iqr", "adaptive", "auto"} or float
        As in `deconvolve`, but "silverman" by default.
    boundary : {"corrected", "plain"}
        "plain" is the sum of Gaussians of Christen et al., which leaks mass below zero.
        "corrected" subtracts each star's mirror image and rescales its kernel to unit mass.
    exact : bool
        If true, sum one kernel for each star, and compute the band's percentiles in every cell.
        By default, a sample of more than 500 stars is binned, and the band is interpolated.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> published = vc.KDE("iqr", boundary="plain")
    >>> round(vc.deconvolve(vsini, bandwidth=published, rng=0).bandwidth, 1)
    8.8
    """

    bandwidth: str | float = "silverman"
    _: KW_ONLY
    boundary: str = "corrected"
    exact: bool = False

    def __post_init__(self) -> None:
        if isinstance(self.bandwidth, str):
            checks.choice(self.bandwidth, "bandwidth", ("auto", "adaptive", "silverman", "iqr"))
        else:
            width = checks.positive(self.bandwidth, "bandwidth", "km/s")
            checks.replace_fields(self, bandwidth=width)
        checks.choice(self.boundary, "boundary", ("corrected", "plain"))
        checks.replace_fields(self, exact=checks.flag(self.exact, "exact"))


def as_kde(bandwidth: Any) -> KDE:
    return bandwidth if isinstance(bandwidth, KDE) else KDE(bandwidth)


@dataclass(frozen=True, kw_only=True)
class Iterative:
    """The rule of Christen et al. (2016) for lambda, for the `regularization` option.

    Lambda begins at `start` and is multiplied by `factor` at each step, until the solution changes
    by less than `tolerance`.

    Parameters
    ----------
    start : float
        The first lambda.
    factor : float
        The ratio of each lambda to the one before. It must be above 0 and at most 0.9999.
    tolerance : float
        The Euclidean distance between two successive densities, in s/km, that ends the search.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> rules = vc.Iterative(), vc.Iterative(factor=0.5)
    >>> [round(vc.deconvolve(vsini, regularization=rule, rng=0).mean()) for rule in rules]
    [81, 81]
    """

    start: float = 0.1
    factor: float = 0.99
    tolerance: float = 1e-7

    def __post_init__(self) -> None:
        checks.replace_fields(
            self,
            start=checks.positive(self.start, "start"),
            factor=checks.fraction(self.factor, "factor"),
            tolerance=checks.positive(self.tolerance, "tolerance"),
        )
        if self.factor > 0.9999:
            raise InputValueError(f"factor is {self.factor}, above the limit of 0.9999")
        if self.start * self.factor < LOWEST_LAMBDA:
            raise InputValueError(f"start times factor must be at least {LOWEST_LAMBDA:g}")


Rule: TypeAlias = Iterative | str | float
DEFAULT_RULE = Iterative()


def as_rule(regularization: Any) -> Rule:
    if isinstance(regularization, Iterative):
        return regularization
    if isinstance(regularization, str):
        names = ("iterative", "gcv", "lcurve", "discrepancy")
        name = checks.choice(regularization, "regularization", names)
        return DEFAULT_RULE if name == "iterative" else name
    factor = checks.number(regularization, "regularization")
    if not 0 <= factor <= 1e12:
        raise InputValueError(f"regularization must be from 0 to 1e12, not {factor:g}")
    return factor
