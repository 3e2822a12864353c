"""Figures, drawn with matplotlib and readable in grayscale.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._api import qq_and_permutation, tikhonov_steps
from ._axes.figures import axis_fit, axis_profile, equatorial_speeds, inclinations
from ._fitting.diagnostics import (
    constrained_range,
    selected_range,
)
from ._inversion.regularization import RegularizationCurves
from ._results import drawing, histogram
from ._results.failure import Failure
from ._results.period_figure import periods
from ._results.result import Band, Result
from ._results.trend_figures import trend, trend_projection
from ._sample.columns import StarColumns
from ._util.errors import InputValueError
from ._util.messages import label_text

__all__ = [
    "axis_fit",
    "axis_profile",
    "cdf",
    "equatorial_speeds",
    "groups",
    "inclinations",
    "lcurve",
    "pdf",
    "periods",
    "phi",
    "projection",
    "qq",
    "trend",
    "trend_projection",
]

_MAX_CURVES = 6
# The speed axis is logarithmic if the largest 99th percentile is over this many times the smallest
# median.
_WIDE_SPAN = 15


def pdf(
    result: Result,
    *,
    ax: Any = None,
    vsini: ArrayLike | None = None,
    label: str | None = None,
    band: bool = True,
    speed_axis: str = "auto",
    **style: Any,
) -> Any:
    """Draw the density of true speed with its band, and mark its significant peaks.

    Parameters
    ----------
    result : Result
        The fit to draw.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. Each further result on the same axes gets a different line style.
    vsini : array_like, optional
        The sample, to show as a histogram.
    label : str, optional
        The legend's entry, as plain text.
    band : bool
        Shade the band and mark `Result.peaks` with their intervals, if the result has bands.
    speed_axis : {"auto", "linear", "log"}
        "auto" is logarithmic if the tail is long. On a logarithmic axis, densities are per dex.
    **style
        Passed to ``ax.plot``.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, rng=0)
    >>> vc.plot.pdf(result, vsini=vsini).figure.savefig("pdf.png")
    """
    drawing.expect(result, Result)
    ax = drawing.axes(ax, drawing.with_unit(drawing.SPEED, result), "")
    drawing.speed_axis(ax, result, speed_axis)
    if vsini is not None:
        stars = histogram.usable(StarColumns(vsini).read(), result)
        edges = histogram.bar_edges(stars, *drawing.visible_range(ax, result), drawing.is_log(ax))
        drawing.bars(ax, histogram.as_given(stars, edges), "")
    unit = drawing.per_axis_unit(ax, result)
    density = unit * result.pdf
    shaded = Band(*(unit * side for side in result.pdf_band)) if band and result.pdf_band else None
    alone = not ax.lines
    drawing.curve(ax, result, density, shaded, label, style)
    if shaded is not None:
        drawing.mark_peaks(ax, result, density, named=alone)
    if alone:
        # The density can be very high where limits leave it unconstrained. The vertical range is
        # therefore set by the constrained part, which would otherwise look flat.
        known = result.velocity >= (constrained_range(result)[0] or 0)
        if result.kde is None and (peak := np.max(density[known], initial=0)):
            ax.set_ylim(0, min(ax.get_ylim()[1], 3.5 * peak))
        drawing.mark_unconstrained(ax, result)
    return ax


def cdf(
    result: Result,
    *,
    ax: Any = None,
    label: str | None = None,
    band: bool = True,
    speed_axis: str = "auto",
    **style: Any,
) -> Any:
    """Draw the cumulative distribution of true speed with its band.

    Parameters
    ----------
    result, ax, label, band, speed_axis, **style
        As in `pdf`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, rng=0)
    >>> vc.plot.cdf(result).figure.savefig("cdf.png")
    """
    drawing.expect(result, Result)
    ax = drawing.axes(ax, drawing.with_unit(drawing.SPEED, result), "Fraction of stars slower")
    drawing.speed_axis(ax, result, speed_axis)
    drawing.curve(ax, result, result.cdf, result.cdf_band if band else None, label, style)
    drawing.mark_unconstrained(ax, result)
    ax.set_ylim(0, 1.02)
    return ax


def projection(
    result: Result,
    vsini: ArrayLike,
    *,
    errors: ArrayLike | None = None,
    upper_limits: ArrayLike | None = None,
    lower_limits: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    broadening: ArrayLike | None = None,
    broadening_errors: ArrayLike | None = None,
    relative_to: ArrayLike | None = None,
    ax: Any = None,
    speed_axis: str = "auto",
) -> Any:
    """Draw the fit, projected back to v sin i, over the histogram of the sample.

    A likelihood fit is drawn as the catalog would show it, with its noise, rounding and selection,
    and each limit is spread over the speeds that it allows. A KDE method treats values as exact, so
    its projection has no noise, and limits are drawn at their listed values.

    Parameters
    ----------
    result : Result
        The fit.
    vsini, errors, upper_limits, lower_limits, weights : array_like
        The sample. Without `errors`, the errors of the fitted sample are assumed.
    broadening, broadening_errors : float or array_like, optional
        As in `deconvolve`. Without them, the broadening of the fitted sample is assumed.
    relative_to : array_like, optional
        Required if the result was fitted with `relative_to`. The projection then has no noise.
    ax, speed_axis
        As in `pdf`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, method="likelihood", rng=0)
    >>> vc.plot.projection(result, vsini).figure.savefig("projection.png")
    """
    drawing.expect(result, Result)
    if (relative_to is None) != bool(result.unit):
        raise InputValueError(
            "relative_to must be given if the result was fitted with it, and not otherwise"
        )
    columns = StarColumns(
        vsini,
        errors=errors,
        upper_limits=upper_limits,
        lower_limits=lower_limits,
        weights=weights,
        relative_to=relative_to,
        broadening=broadening,
        broadening_errors=broadening_errors,
    )
    stars = histogram.usable(columns.read(), result)
    ax = drawing.axes(ax, drawing.with_unit(drawing.VSINI, result), "")
    drawing.speed_axis(ax, result, speed_axis)
    unit = drawing.per_axis_unit(ax, result)
    start, end = drawing.visible_range(ax, result)
    if result.unit:
        start, end = histogram.observed_range(stars, result, start, end, drawing.is_log(ax))
    edges = histogram.bar_edges(stars, start, end, drawing.is_log(ax))
    if result.kde is None and result.unit:
        drawing.bars(ax, histogram.as_fitted(stars, edges, result), "Limits, spread as fitted")
        return ax
    drawing.bars(ax, histogram.as_given(stars, edges), "Limits")
    projected = tikhonov_steps.project(result.pdf, inclination=result.inclination)
    if cut := selected_range(result)[0]:
        projected /= projected[result.velocity > cut].sum() * result.step
    drawing.curve(ax, result, unit * projected, None, "Fit, projected", {})
    return ax


def qq(
    first: Any,
    second: Any,
    *,
    labels: tuple[str, str] = ("First", "Second"),
    ax: Any = None,
) -> Any:
    """Draw the quantiles of two distributions against each other.

    Parameters
    ----------
    first, second : Result or SciPy distribution
        The distributions for the horizontal and the vertical axis.
    labels : pair of str
        Their names, as plain text.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> from scipy import stats
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> result = vc.deconvolve(vsini, rng=0)
    >>> ax = vc.plot.qq(result, stats.maxwell(scale=50), labels=("Fit", "Truth"))
    """
    quantiles = qq_and_permutation.qq(first, second)
    unit = " (km/s)" * all(getattr(each, "unit", "km/s") for each in (first, second))
    ax = drawing.axes(ax, *(f"{drawing.literal(name)}: quantile{unit}" for name in labels))
    ax.axline((0, 0), slope=1, color="0.6", linewidth=1)
    ax.plot(quantiles.first, quantiles.second, "o", color="black", markersize=3)
    return ax


def lcurve(curves: RegularizationCurves, *, ax: Any = None) -> Any:
    """Draw the L-curve: the solution's norm against the residual's, with lambda along it.

    Parameters
    ----------
    curves : RegularizationCurves
        The output of `regularization_curves`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> curves = vc.regularization_curves(vc.kde(vsini).pdf)
    >>> vc.plot.lcurve(curves).figure.savefig("lcurve.png")
    """
    drawing.expect(curves, RegularizationCurves)
    ax = drawing.axes(ax, r"Residual $\|Af-g\|$ (s/km)", r"Solution $\|D(f-f_0)\|$ (s/km)")
    ax.loglog(curves.residual_norm, curves.solution_norm, color="black")
    for index in np.unique(np.linspace(0, len(curves.regularization) - 1, 7).astype(int)):
        point = curves.residual_norm[index], curves.solution_norm[index]
        ax.plot(*point, "o", color="black", markersize=4)
        text = rf"$\lambda$={curves.regularization[index]:.2g}"
        ax.annotate(text, point, xytext=(3, 5), textcoords="offset points", fontsize="x-small")
    ax.margins(0.13)
    return ax


def phi(
    curves: RegularizationCurves,
    *,
    tolerance: float | None = 1e-7,
    ax: Any = None,
    label: str | None = None,
    **style: Any,
) -> Any:
    """Draw phi, the change in the solution at each step of the iterative rule, against lambda.

    Parameters
    ----------
    curves : RegularizationCurves
        The output of `regularization_curves`.
    tolerance : float or None
        The tolerance of `Iterative`, which is marked by a horizontal line.
    ax, label, **style
        As in `pdf`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> curves = vc.regularization_curves(vc.kde(vsini).pdf)
    >>> vc.plot.phi(curves).figure.savefig("phi.png")
    """
    drawing.expect(curves, RegularizationCurves)
    ax = drawing.axes(ax, r"$\lambda$", r"Change in $f$ per step, $\phi$ (s/km)")
    drawing.line(ax, curves.regularization, curves.phi, label, style)
    ax.set(xscale="log", yscale="log")
    if tolerance is not None:
        ax.axhline(tolerance, color="0.6", linewidth=1, label=rf"$\epsilon$ = {tolerance:g}")
    drawing.legend(ax)
    return ax


def groups(
    results: Mapping[Any, Result | Failure] | Sequence[Result | Failure],
    *,
    ax: Any = None,
    speed_axis: str = "auto",
) -> Any:
    """Draw many results. Up to six are drawn as curves, and more as their medians and spreads.

    Parameters
    ----------
    results : mapping or sequence
        The output of `deconvolve_many`. Failures are left out.
    ax, speed_axis
        As in `pdf`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import numpy as np, vsini_core as vc
    >>> vsini = np.random.default_rng(0).rayleigh(50, 1000)  # simulated
    >>> results = vc.deconvolve_many({"slow": vsini / 2, "fast": vsini}, rng=0)
    >>> vc.plot.groups(results).figure.savefig("groups.png")
    """
    labelled = results.items() if isinstance(results, Mapping) else enumerate(results)
    fitted = [(label_text(key), item) for key, item in labelled if isinstance(item, Result)]
    if not fitted:
        raise InputValueError("there is no result to draw")
    if len({result.unit for _, result in fitted}) > 1:
        raise InputValueError("some results are in km/s, and others are ratios")
    if len(fitted) > _MAX_CURVES:
        ax = drawing.axes(ax, drawing.with_unit(drawing.SPEED, fitted[0][1]), "")
        drawing.speed_axis(ax, fitted[0][1], "linear" if speed_axis == "auto" else speed_axis)
        return drawing.ladder(ax, fitted)
    if speed_axis == "auto" and (ax is None or not ax.lines):
        slowest = min(result.quantile(0.5) for _, result in fitted)
        fastest = max(result.quantile(0.99) for _, result in fitted)
        speed_axis = "log" if fastest > _WIDE_SPAN * slowest else "linear"
    for label, result in fitted:
        ax = pdf(result, ax=ax, label=f"{label} ({result.n_stars} stars)", speed_axis=speed_axis)
    return ax
