"""The figures of a trend: the true speeds, and the stars beside the projected fit."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._fitting.diagnostics import constrained_range
from .._sample.columns import StarColumns
from .._util import checks
from .._util.types import Floats
from . import drawing, histogram
from .trend import Trend

_LEVELS = (0.1, 0.5, 0.9)
_COLUMNS, _ROWS = 200, 240
_MOST_POINTS = 20_000
# The speed axis is logarithmic if the largest 90th percentile is over this many times the smallest
# median.
_WIDE_SPAN = 12


def trend(result: Trend, *, ax: Any = None, speed_axis: str = "auto") -> Any:
    """Draw a map of f(v | x), with the median and the 10th and 90th percentiles and their bands.

    Each column of the map is scaled to its own peak.

    Parameters
    ----------
    result : Trend
        The output of `deconvolve_along`.
    ax, speed_axis
        As in `pdf`. Speed is on the vertical axis.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> mass = rng.uniform(1, 2, 300)  # simulated
    >>> fit = vc.deconvolve_along(rng.rayleigh(10 * mass**2), mass, rng=0)
    >>> vc.plot.trend(fit, ax=None).get_ylabel()
    'Rotation speed (km/s)'
    """
    ax, edges = _frame(result, ax, drawing.SPEED, speed_axis)
    borders = np.linspace(result.covariate[0], result.covariate[-1], _COLUMNS + 1)
    middles = (borders[1:] + borders[:-1]) / 2
    masses = np.transpose([-np.diff(result.at(x).fraction_above(edges)) for x in middles])
    shades = masses / (masses.max(axis=0) + 1e-300)
    ax.pcolormesh(borders, edges, shades, cmap="Blues", vmin=0, vmax=1.3, rasterized=True)
    for level in _LEVELS:
        drawn = _percentile(ax, result.covariate, result.quantile(level), level)
        if result.settings["n_resamples"]:
            named = result.settings if level == _LEVELS[-1] else None
            drawing.shade(ax, result.covariate, result.quantile_interval(level), drawn, named)
    hidden_below, hidden_above = constrained_range(result)
    hatching = {"facecolor": "none", "edgecolor": "0.6", "linewidth": 0, "hatch": "\\\\"}
    spans = [(edges[0], hidden_below or 0), (hidden_above or math.inf, edges[-1])]
    for k, span in enumerate(span for span in spans if span[0] < span[1]):
        ax.axhspan(*span, label=None if k else "Shape hidden by limits", **hatching)
    drawing.mark_failed(ax, result)
    _legend(ax)
    return ax


def trend_projection(
    result: Trend,
    vsini: ArrayLike,
    covariate: ArrayLike,
    *,
    upper_limits: ArrayLike | None = None,
    lower_limits: ArrayLike | None = None,
    ax: Any = None,
    speed_axis: str = "auto",
) -> Any:
    """Draw the stars' v sin i, and the percentiles of v sin i that the fit predicts.

    The prediction includes the sample's noise and selection. Stars beyond the axis are drawn at
    its edge. If there are more than 20000 stars, an evenly spaced subset is drawn.

    Parameters
    ----------
    result : Trend
        The fit.
    vsini, covariate, upper_limits, lower_limits : array_like
        The sample.
    ax, speed_axis
        As in `trend`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> rng = np.random.default_rng(0)
    >>> mass = rng.uniform(1, 2, 300)  # simulated
    >>> vsini = rng.rayleigh(10 * mass**2)
    >>> len(vc.plot.trend_projection(vc.deconvolve_along(vsini, mass), vsini, mass).lines)
    3
    """
    ax, edges = _frame(result, ax, drawing.VSINI, speed_axis)
    limits = {"upper_limits": upper_limits, "lower_limits": lower_limits}
    stars = StarColumns(vsini, covariate=covariate, **limits).read()
    if stars.covariate is not None and result.settings.get("along_unit") is not None:
        stars = stars._replace(covariate=stars.covariate * result._factor(covariate, "covariate"))
    stars = histogram.usable(stars, result._nodes[0])
    stars = stars.take(slice(None, None, math.ceil(len(stars.values) / _MOST_POINTS)))
    upper, lower = stars.limit_flags()
    size = float(np.clip(3000 / len(upper) ** 0.8, 2, 16))
    for rows, marker, label in (
        (~upper & ~lower, "o", "Stars"),
        (upper, "v", "Upper limits"),
        (lower, "^", "Lower limits"),
    ):
        if rows.any():
            drawn = stars.take(rows)
            speeds = drawn.values.clip(edges[0], edges[-1])
            style = {"color": "#5b8db8", "alpha": 0.6, "linewidths": 0, "rasterized": True}
            ax.scatter(drawn.covariate, speeds, size, marker=marker, label=label, **style)
    ax.set_xlim(result.covariate[[0, -1]] + np.ptp(result.covariate) * np.array([-0.01, 0.01]))
    predicted = [histogram.observed_quantiles(node, _LEVELS) for node in result._nodes]
    for level, speeds in zip(_LEVELS, np.transpose(predicted), strict=True):
        _percentile(ax, result.covariate, speeds, level, "Predicted ")
    _legend(ax)
    return ax


def _frame(result: Trend, ax: Any, speed_label: str, speed_axis: str) -> tuple[Any, Floats]:
    """Return the axes, and speeds that are evenly spaced along their vertical axis."""
    drawing.expect(result, Trend)
    checks.choice(speed_axis, "speed_axis", drawing.SPEED_AXES)
    ax = drawing.axes(ax, drawing.literal(result.settings["along"] or "Covariate"), speed_label)
    top = result.quantile(0.9).max()
    is_wide = top > _WIDE_SPAN * result.quantile(0.5).min()
    if speed_axis == "log" or (speed_axis == "auto" and is_wide):
        edges = np.geomspace(max(0.4 * result.quantile(0.1).min(), 1e-3 * top), 2.5 * top, _ROWS)
        ax.set_yscale("log")
        drawing.plain_log_ticks(ax.yaxis)
    else:
        edges = np.linspace(0, 1.4 * top, _ROWS)
    ax.set(xlim=result.covariate[[0, -1]], ylim=edges[[0, -1]])
    return ax, edges


def _percentile(ax: Any, x: Floats, speeds: Floats, level: float, prefix: str = "") -> Any:
    names = {0.1: "10th and 90th percentiles", 0.5: "median", 0.9: ""}
    label = (prefix + names[level]).capitalize() if names[level] else None
    return ax.plot(x, speeds, "-" if level == 0.5 else "--", color="black", label=label)[0]


def _legend(ax: Any) -> None:
    """Put the legend below the axes, where it hides no stars."""
    ax.legend(
        frameon=False, fontsize="small", ncols=3, loc="upper center", bbox_to_anchor=(0.5, -0.13)
    )
