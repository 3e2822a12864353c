"""The figures of inclinations and of a fit of the axes. `plot` makes them public."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._results import drawing
from .._util.errors import InputValueError
from .._util.messages import label_text, pvalue_words
from .._util.types import Floats
from .families import CONCENTRATIONS, RADIUS_SCALE
from .posteriors import cosine_densities
from .results import AxisFit, Inclinations
from .rotators import LOWER, UPPER

_MAX_CURVES = 6  # More stars than this are drawn as intervals, and not as curves.
_MAX_NAMED = 30  # With more stars than this, there is no room for their names.
_MAX_ERROR_BARS = 200
_MAX_DRAWN = 2000
_ALERT = "#d55e00"
_LABELS = {
    "kappa": r"Concentration $\kappa$",
    "half_angle": "Half-angle of the cone (degrees)",
    "alpha": r"Power $\alpha$",
    "radius_scale": "Scale on the radii",
}
_TICKS = (-0.99, -0.9, -0.5, 0, 1, 2, 5, 10, 30, 100, 1000, 10_000)


def inclinations(
    stars: Inclinations, *, ax: Any = None, labels: Sequence[Any] | None = None
) -> Any:
    """Draw the posteriors of i, as curves for up to six stars, or as sorted medians and intervals.

    Parameters
    ----------
    stars : Inclinations
        The output of `inclinations`. At most 2000 stars are drawn, evenly spaced in rank.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.
    labels : sequence, optional
        A name for each star. The names are shown, as plain text, if there are at most 30 stars.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import vsini_core as vc
    >>> star = vc.inclinations(6, errors=0.5, period=5.2, radius=0.95, radius_errors=0.04)
    >>> vc.plot.inclinations(star).get_xlabel()
    'Inclination (degrees)'
    """
    rows = _drawn_rows(stars)
    size = np.size(stars.inclination)
    if labels is not None and len(labels) != size:
        raise InputValueError(f"labels has {len(labels)} entries for {size} stars")
    given = range(1, size + 1) if labels is None else list(labels)
    names = [label_text(given[row]) for row in rows]
    too_fast = np.atleast_1d(stars.too_fast)[rows]
    ax = drawing.axes(ax, "Inclination (degrees)", "Posterior density (per degree)")
    ax.set(xlim=(0, 90), xticks=range(0, 91, 15))
    if len(rows) <= _MAX_CURVES:
        named, angles = labels is not None, np.radians(np.linspace(0, 90, 901))
        densities = cosine_densities(stars._stars.take(rows), stars._prior, angles)
        for name, flag, density in zip(names, too_fast, densities, strict=True):
            label = f"{name} (too fast)" if flag else name
            if size == 1 and not (flag or named):
                label = ""
            drawing.line(ax, np.degrees(angles), np.radians(density * np.sin(angles)), label, {})
        ax.set_ylim(0, None)
        drawing.legend(ax)
        return ax

    median, low, high = (each[rows] for each in (stars.inclination, *stars.inclination_interval))
    ranks, width = np.arange(1, len(rows) + 1), float(np.clip(150 / len(rows), 0.3, 2))
    level = f"{100 * stars.confidence_level:g}% interval"
    ax.hlines(ranks, low, high, color="0.7", linewidth=width, label=level, zorder=1)
    for among, style in _kinds(stars, rows, {UPPER: "<", LOWER: ">"}):
        ax.plot(median[among], ranks[among], **style)
    ax.set(ylabel="Stars, by median inclination", ylim=(0, len(rows) + 1))
    if len(rows) <= _MAX_NAMED:
        ax.set_yticks(ranks, map(drawing.literal, names), fontsize="x-small")
    elif len(rows) == _MAX_DRAWN:
        ax.set_yticks([])
    ax.legend(loc="upper left", fontsize="small", edgecolor="none", framealpha=0.85)
    return ax


def equatorial_speeds(stars: Inclinations, *, ax: Any = None) -> Any:
    """Draw v sin i against the speed that radius and period give, with lines of equal inclination.

    Parameters
    ----------
    stars, ax
        As in `inclinations`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import vsini_core as vc
    >>> stars = vc.inclinations([6, 30], errors=0.5, period=[5.2, 3], radius=1)
    >>> vc.plot.equatorial_speeds(stars).get_xscale()
    'linear'
    """
    rows = _drawn_rows(stars)
    drawn = stars._stars.take(rows)
    ax = drawing.axes(ax, r"$2\pi R\,/\,P$ (km/s)", drawing.VSINI)
    if len(rows) <= _MAX_ERROR_BARS:
        x_errors = drawn.speeds * np.hypot(drawn.radius_errors, drawn.period_errors)
        noise = np.hypot(drawn.errors, drawn.error_shares * drawn.values)
        y_errors = np.where(drawn.sides == 0, noise, 0)  # A limit has no vertical bar.
        bar_style = {"fmt": "none", "ecolor": "0.75", "elinewidth": 0.6}
        ax.errorbar(drawn.speeds, drawn.values, y_errors, x_errors, **bar_style)
    for among, style in _kinds(stars, rows, {UPPER: "v", LOWER: "^"}):
        ax.plot(drawn.speeds[among], drawn.values[among], **style)
    end = 1.1 * drawn.speeds.max()
    has_wide_range = end > 15 * np.quantile(drawn.speeds, 0.1)
    if has_wide_range and drawn.values.min() > 0:
        ax.set(xscale="log", yscale="log", xlim=(drawn.speeds.min() / 1.3, 1.2 * end))
        ax.set_ylim(drawn.values.min() / 1.3, 1.3 * max(drawn.values.max(), end))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:g}")
    else:
        ax.set(xlim=(0, end), ylim=(min(drawn.values.min(), 0), max(1.1 * drawn.values.max(), end)))
    ends = np.array(ax.get_xlim())
    for angle, dashes in ((90, "-"), (30, "--"), (10, ":")):
        line = {"color": "0.4", "linewidth": 0.8, "linestyle": dashes, "label": f"$i$ = {angle}°"}
        ax.plot(ends, ends * math.sin(math.radians(angle)), **line)
    drawing.legend(ax)
    return ax


def _drawn_rows(stars: Inclinations) -> Any:
    """Return the rows to draw. If they are too many for curves, they are sorted by inclination."""
    drawing.expect(stars, Inclinations)
    medians = np.atleast_1d(stars.inclination)
    rows = np.flatnonzero(np.isfinite(medians))
    if not len(rows):
        raise InputValueError("there is no inclination to draw")
    if len(rows) <= _MAX_CURVES:
        return rows
    chosen = np.linspace(0, len(rows) - 1, min(len(rows), _MAX_DRAWN)).round().astype(int)
    return rows[np.argsort(medians[rows], kind="stable")][chosen]


def _kinds(stars: Inclinations, rows: Any, markers: dict[float, str]) -> list[tuple[Any, Any]]:
    """Return a mask of the rows and a marker style for each kind of star that is present."""
    sides, too_fast = stars._stars.sides[rows], np.atleast_1d(stars.too_fast)[rows]
    size = float(np.clip(40 / math.sqrt(len(rows)), 1.5, 5))
    hollow = {"markerfacecolor": "white", "color": "#0072b2", "markersize": size + 1}
    kinds: list[tuple[Any, dict[str, Any]]] = [
        (~too_fast & (sides == 0), {"marker": "o", "color": "black", "label": "Measured"}),
        (sides == UPPER, {"marker": markers[UPPER], "label": "Upper limit", **hollow}),
        (
            ~too_fast & (sides == LOWER),
            {"marker": markers[LOWER], "label": "Lower limit", **hollow},
        ),
        (too_fast, {"marker": "x", "color": _ALERT, "label": "Too fast", "markersize": size + 2}),
    ]
    shared = {"linestyle": "none", "markersize": size}
    return [(among, shared | style) for among, style in kinds if among.any()]


def axis_fit(fit: AxisFit, *, ax: Any = None) -> Any:
    """Draw the stars' ratios of v sin i to 2 pi R / P beside those that the fit predicts.

    The predictions include errors, outliers and selection. Where limits make the observed curve
    uncertain, its possible range is shaded.

    Parameters
    ----------
    fit : AxisFit
        The output of `fit_axes`.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import vsini_core as vc
    >>> fit = vc.fit_axes([4, 7, 8, 9, 10, 10], errors=1, period=5, radius=1)
    >>> vc.plot.axis_fit(fit).get_ylabel()
    'Fraction of stars below'
    """
    drawing.expect(fit, AxisFit)
    least, most, nodes, fitted, isotropic = fit._prediction
    ax = drawing.axes(ax, r"$v\,\sin i\ /\ (2\pi R\,/\,P)$", "Fraction of stars below")
    ratios = np.linspace(nodes[0], nodes[-1], 800)
    upper, lower = (np.searchsorted(each, ratios, "right") / len(each) for each in (least, most))
    ax.plot(ratios, lower, color="0.5", linewidth=2, label=f"{fit.n_stars} stars")
    if (upper > lower).any():
        ax.fill_between(ratios, lower, upper, color="0.85", label="Range that limits allow")
    name = type(fit.law).__name__
    label = f"{name}, {fit.outlier_share:.0%} outliers (check: {pvalue_words(fit.fit_pvalue)})"
    drawing.line(ax, nodes, fitted, label, {})
    if name != "Isotropic":
        label = f"Isotropic (test: {pvalue_words(fit.isotropy_pvalue)})"
        drawing.line(ax, nodes, isotropic, label, {})
    ax.set(xlim=(nodes[0], nodes[-1]), ylim=(0, 1.02))
    drawing.legend(ax)
    return ax


def axis_profile(fit: AxisFit, *, ax: Any = None) -> Any:
    """Draw the profile likelihood, as contours if both alignment and radius scale are free.

    Parameters
    ----------
    fit, ax
        As in `axis_fit`.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import vsini_core as vc
    >>> fit = vc.fit_axes([4, 7, 8, 9, 10, 10], errors=1, period=5, radius=1, radius_scale="free")
    >>> vc.plot.axis_profile(fit).get_ylabel()
    'Scale on the radii'
    """
    drawing.expect(fit, AxisFit)
    *names, _ = fit.profile
    if not names:
        raise InputValueError("this fit has no free parameter, and so no profile")
    heights, drop = fit.profile["log_likelihood"], fit._drop
    lowest_shown = -max(drop, 3) - 2
    nodes, level = [fit.profile[name] for name in names], f"{100 * fit.confidence_level:g}%"
    ax = drawing.axes(ax, _LABELS[names[0]], "Log likelihood, from its peak")
    if len(names) == 1:
        drawing.line(ax, nodes[0], heights, None, {})
        ax.axvspan(*fit.parameters[names[0]][1:], color="0.88", label=f"{level} interval")
        ax.set_ylim(-drop - 3, 0.4)
    else:
        # For two parameters, the region of confidence c ends where log L has fallen by -log(1 - c).
        confidences = (0.95, 0.68)
        bounds = [*(math.log(1 - confidence) for confidence in confidences), 1]
        ax.contourf(*nodes, np.maximum(heights.T, -50), bounds, colors=("0.85", "0.6"))
        for confidence, shade in zip(confidences, ("0.85", "0.6"), strict=True):
            ax.fill([], [], color=shade, label=f"{confidence:.0%} joint region")
        (x, *x_ends), (y, *y_ends) = (fit.parameters[name] for name in names)
        ax.plot([*x_ends, np.nan, x, x], [y, y, np.nan, *y_ends], color="black", linewidth=1)
        ax.plot(x, y, "o-", color="black", linewidth=1, label=f"Best fit, {level} intervals")
        shown = nodes[1][heights.max(axis=0) > lowest_shown]
        y_limits = min(shown[0], y_ends[0]), max(shown[-1], y_ends[1])
        ax.set(ylabel=_LABELS[RADIUS_SCALE.name], ylim=y_limits)
        heights = heights.max(axis=1)
    shown = np.append(nodes[0][heights > lowest_shown], fit.parameters[names[0]])
    _parameter_axis(ax, names[0], np.sort(shown))
    drawing.legend(ax)
    return ax


def _parameter_axis(ax: Any, name: str, shown: Floats) -> None:
    """Set up the horizontal axis. A wide range of concentration uses the coordinate of the fit."""
    axis = next((axis for axis in CONCENTRATIONS.values() if axis.name == name), None)
    ticks = [tick for tick in _TICKS if shown[0] <= tick <= shown[-1]]
    is_wide = shown[-1] + 1 > 8 * (shown[0] + 1)
    if axis and name != "half_angle" and is_wide:

        def forward(x: Floats) -> Floats:
            return axis.to_coordinate(np.maximum(x, -0.999))

        ax.set_xscale("function", functions=(forward, axis.to_value))
        ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    if shown[-1] > shown[0]:
        ax.set_xlim(shown[0], shown[-1])
