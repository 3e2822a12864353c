"""The distribution of true speed as a function of a covariate."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._forward.grid import Grid
from .._util import checks
from .._util.arrays import as_floats
from .._util.errors import InputValueError
from .._util.types import Floats
from .._util.units import unit_factor, unit_of
from .peaks import peaks_between
from .result import Band, Result, plain

MAX_POINTS = 100_000


@dataclass(frozen=True, eq=False, repr=False)
class Trend:
    """The distribution f(v | x) that `deconvolve_along` returns. It is immutable and picklable.

    The summary methods take values `x` of the covariate, by default those in `covariate`, and
    refuse any outside that range. Intervals are pointwise, at the level of the bands.

    Attributes
    ----------
    covariate : numpy.ndarray
        The values at which the trend is tabulated, from the stars' smallest to their largest.
    dependence_pvalue : float
        The p-value of a score test of the hypothesis that all stars share one distribution of v.
    fit_pvalue : float
        The p-value of the goodness-of-fit test.
    n_stars, settings, diagnostics, warnings
        As in `Result`.

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> mass = rng.uniform(1, 2, 2000)
    >>> trend = vc.deconvolve_along(rng.rayleigh(10 * mass**2), mass, rng=0)  # simulated
    >>> trend.mean([1.2, 1.8]).round(), trend.dependence_pvalue < 1e-6
    (array([23., 52.]), True)
    """

    _nodes: tuple[Result, ...]

    def __repr__(self) -> str:
        ends = self.covariate[[0, -1]]
        slow, fast = self.mean(ends)
        return (
            f"<Trend of {self.n_stars} stars: mean {slow:.4g} km/s at {ends[0]:.4g}, "
            f"{fast:.4g} km/s at {ends[1]:.4g}>"
        )

    @property
    def covariate(self) -> Floats:
        return np.array([node.diagnostics["covariate"] for node in self._nodes])

    @property
    def n_stars(self) -> int:
        return self._nodes[0].n_stars

    @property
    def settings(self) -> Mapping[str, Any]:
        return self._nodes[0].settings

    @property
    def diagnostics(self) -> Mapping[str, Any]:
        per_node = ("covariate", "raw_mass", "negative_mass")
        return MappingProxyType(
            {k: v for k, v in self._nodes[0].diagnostics.items() if k not in per_node}
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._nodes[0].warnings

    @property
    def dependence_pvalue(self) -> float:
        return self.diagnostics["dependence_pvalue"]

    @property
    def fit_pvalue(self) -> float:
        return self.diagnostics["fit_pvalue"]

    def at(self, x: float) -> Result:
        """The distribution of v at one value of the covariate, with its bands."""
        x = checks.number(self._in_own_unit(x)[()], "x")
        nodes = self.covariate
        if not nodes[0] <= x <= nodes[-1]:
            raise InputValueError(
                f"x is {x:g}, outside the stars' range of {nodes[0]:g} to {nodes[-1]:g}; a trend "
                "does not extrapolate"
            )
        right = max(int(np.searchsorted(nodes, x)), 1)
        fraction = (x - nodes[right - 1]) / (nodes[right] - nodes[right - 1])
        if fraction in (0, 1):
            return self._nodes[right - 1 + int(fraction)]
        return _between(self._nodes[right - 1], self._nodes[right], float(fraction), x)

    def mean(self, x: ArrayLike | None = None) -> Any:
        """The mean true speed in km/s."""
        return self._curve(x, Result.mean)

    def mean_interval(self, x: ArrayLike | None = None) -> Band:
        """The interval of `mean`."""
        return self._band(x, Result.mean_interval)

    def quantile(self, q: float, x: ArrayLike | None = None) -> Any:
        """The speed in km/s below which the fraction `q` of the stars lie."""
        level = checks.number(q, "q")
        return self._curve(x, lambda result: result.quantile(level))

    def quantile_interval(self, q: float, x: ArrayLike | None = None) -> Band:
        """The interval of `quantile`."""
        level = checks.number(q, "q")
        return self._band(x, lambda result: result.quantile_interval(level))

    def fraction_above(self, speed: float, x: ArrayLike | None = None) -> Any:
        """The fraction of the stars that rotate faster than a speed in km/s."""
        limit = checks.number(speed, "speed", "km/s")
        return self._curve(x, lambda result: result.fraction_above(limit))

    def fraction_above_interval(self, speed: float, x: ArrayLike | None = None) -> Band:
        """The interval of `fraction_above`."""
        limit = checks.number(speed, "speed", "km/s")
        return self._band(x, lambda result: result.fraction_above_interval(limit))

    def _factor(self, x: Any, name: str) -> float:
        """Return the factor that converts values of the covariate to the unit of the fit."""
        if unit_of(x) is not None and self.settings.get("along_unit") is None:
            raise InputValueError(f"{name} has a unit, but the covariate of the fit had none")
        return unit_factor(x, name, self.settings.get("along_unit", ""))

    def _in_own_unit(self, x: ArrayLike) -> Floats:
        return np.asarray(as_floats(x, "x") * self._factor(x, "x"))

    def _curve(self, x: ArrayLike | None, summary: Callable[[Result], Any]) -> Any:
        values = self.covariate if x is None else self._in_own_unit(x)
        distinct, which = np.unique(values, return_inverse=True)
        if len(distinct) > MAX_POINTS:
            raise InputValueError(f"x has {len(distinct)} values, above the limit of {MAX_POINTS}")
        found = np.array([summary(self.at(each)) for each in distinct.tolist()])
        return plain(found[which.reshape(values.shape)])

    def _band(self, x: ArrayLike | None, summary: Callable[[Result], Band]) -> Band:
        shape = np.shape(self.covariate if x is None else x)
        ends = np.reshape(self._curve(x, summary), (*shape, 2))
        return Band(plain(ends[..., 0]), plain(ends[..., 1]))


def _between(left: Result, right: Result, fraction: float, x: float) -> Result:
    """Return the result that lies this fraction of the way from `left` to `right`.

    The two grids have the same number of cells. The cell masses are interpolated linearly, and the
    width of the cells geometrically.
    """
    step = left.step * (right.step / left.step) ** fraction

    def mixed(first: Any, second: Any, power: int = 0) -> Any:
        """Interpolate a quantity that is proportional to this power of the grid's step."""
        first = np.multiply(first, (step / left.step) ** power)
        second = np.multiply(second, (step / right.step) ** power)
        return (1 - fraction) * first + fraction * second

    def band(first: Band | None, second: Band | None, power: int) -> Band | None:
        return None if first is None else Band(*mixed(first, second, power))

    assert left._model is not None
    assert right._model is not None
    first_edges, second_edges = np.array(left._model.edges), np.array(right._model.edges)
    model = left._model._replace(
        edges=tuple((first_edges * (second_edges[-1] / first_edges[-1]) ** fraction).tolist()),
        masses=tuple(mixed(left._model.masses, right._model.masses).tolist()),
    )
    mean_band = band(left._mean_band, right._mean_band, 1)
    return dataclasses.replace(
        left,
        velocity=Grid(len(left.pdf), step).velocity,
        pdf=mixed(left.pdf, right.pdf, -1),
        cdf=mixed(left.cdf, right.cdf),
        raw_pdf=mixed(left.raw_pdf, right.raw_pdf, -1),
        pdf_band=band(left.pdf_band, right.pdf_band, -1),
        cdf_band=band(left.cdf_band, right.cdf_band, 0),
        diagnostics=dict(left.diagnostics, covariate=x),
        _mean_band=None if mean_band is None else Band(*map(float, mean_band)),
        _model=model,
        _peak_finder=partial(peaks_between, left, right, fraction),
    )
