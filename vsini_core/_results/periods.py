"""A distribution of rotation periods."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._forward.axis_laws import InclinationLaw
from .._util.types import Floats
from .frozen import Frozen
from .result import Band, Result, as_levels, plain, present

_POINTS = 400
_TAIL = 5e-4  # This fraction of the stars lies beyond each end of the table.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Periods(Frozen):
    """The distribution that `deconvolve_periods` returns. It is immutable and picklable.

    Attributes
    ----------
    period : numpy.ndarray
        The periods in days, evenly spaced in log P. They omit 0.05% of the stars at each end.
    pdf : numpy.ndarray
        The density of log10 P, per dex.
    cdf : numpy.ndarray
        The fraction of stars with a shorter period.
    pdf_band, cdf_band : Band or None
        Pointwise bands; None if `n_resamples` was 0.
    n_stars, method, inclination, settings, diagnostics, warnings
        As in `Result`. ``diagnostics["constrained"]`` is in days.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> period = rng.lognormal(np.log(10), 0.3, 1000)  # simulated
    >>> vsini = 50.59 / period * np.sqrt(1 - rng.random(1000) ** 2)
    >>> round(vc.deconvolve_periods(vsini, radius=1, rng=0).quantile(0.5))
    10
    """

    period: Floats
    pdf: Floats
    cdf: Floats
    pdf_band: Band | None
    cdf_band: Band | None
    n_stars: int
    method: str
    inclination: InclinationLaw
    settings: Mapping[str, Any]
    diagnostics: Mapping[str, Any]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<Periods of {self.n_stars} stars: median {self.quantile(0.5):.4g} d>"

    def quantile(self, q: ArrayLike) -> Any:
        """The periods in days below which the fractions `q` of the stars lie.

        The values are limited to the range of `period`.
        """
        return self._inverted(self.cdf, q)

    def quantile_interval(self, q: ArrayLike) -> Band:
        """The confidence interval of `quantile`, at the level of the bands.

        The ends are limited to the range of `period`.
        """
        low, high = present(self.cdf_band)
        return Band(self._inverted(high, q), self._inverted(low, q))

    def to_scipy(self) -> Any:
        """The distribution of P in days over the range of `period`, as a SciPy distribution."""
        from scipy import stats

        return stats.rv_histogram((np.diff(self.cdf), self.period), density=False)()

    def _inverted(self, cdf: Floats, q: ArrayLike) -> Any:
        return plain(np.exp(np.interp(as_levels(q), cdf, np.log(self.period))))


def periods_of(rates: Result) -> Periods:
    """Convert a distribution of 1 / P, in rotations per day, to a distribution of periods."""
    fastest, slowest = rates.quantile([1 - _TAIL, _TAIL])
    period = np.geomspace(1 / fastest, 1 / slowest, _POINTS)
    rate = 1 / period

    def per_dex(density: Floats) -> Floats:
        return math.log(10) * rate * np.interp(rate, rates.velocity, density)

    diagnostics = dict(rates.diagnostics)
    diagnostics["constrained"] = tuple(
        1 / end if end else None for end in reversed(diagnostics["constrained"])
    )
    return Periods(
        period=period,
        pdf=per_dex(rates.pdf),
        cdf=rates.fraction_above(rate),
        pdf_band=Band(*map(per_dex, rates.pdf_band)) if rates.pdf_band else None,
        cdf_band=rates.fraction_above_interval(rate) if rates.cdf_band else None,
        n_stars=rates.n_stars,
        method=rates.method,
        inclination=rates.inclination,
        settings=rates.settings,
        diagnostics=diagnostics,
        warnings=rates.warnings,
    )
