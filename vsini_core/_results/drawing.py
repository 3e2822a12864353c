"""Drawing helpers that several figures share."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .._fitting.diagnostics import (
    Diagnosed,
    constrained_range,
    fails_check,
    fit_pvalue,
    selected_range,
)
from .._util import checks
from .._util.errors import InputTypeError, InputValueError
from .._util.extras import require
from .._util.messages import label_text, pvalue_words
from .._util.types import Floats
from .histogram import Histogram
from .periods import Periods
from .result import Band, Result

SPEED = "Rotation speed (km/s)"
VSINI = r"$v\,\sin i$ (km/s)"
DENSITY = "Probability density (s/km)"

_CURVE_TAG, _FAILED_TAG = "vsini-curve", "vsini-failed"
_STYLES = (
    ("black", "-"),
    ("#0072b2", "--"),
    ("#d55e00", "-."),
    ("#009e73", ":"),
    ("#cc79a7", (0, (8, 2))),
    ("#e69f00", (0, (4, 1, 1, 1, 1, 1))),
)
_TICKS_PER_INCH = 7
SPEED_AXES = ("auto", "linear", "log")
_LONG_TAIL = 9  # A tail is long if a linear axis would have to span this many times the median.
_MAX_LABEL = 60  # A label is cut to this many characters.
_MAX_NAME = 28  # The name of a fit is cut shorter, so that the note of a failed check fits a label.


def with_unit(label: str, result: Result) -> str:
    """Return the label of an axis, without its unit if the result is a ratio of speeds."""
    if result.unit:
        return label
    return label.replace(" (km/s)", " / reference speed").replace(" (s/km)", "")


def new_figure(rows: int, columns: int, size: tuple[float, float], title: str) -> tuple[Any, Any]:
    """Return a figure and its axes. It bypasses pyplot, so it needs no window or backend."""
    figure = require("matplotlib.figure", "a figure").Figure(figsize=size, layout="constrained")
    figure.suptitle(literal(title))
    return figure, figure.subplots(rows, columns)


def figure_format(path: Path) -> str:
    require("matplotlib", "a figure")
    suffix = path.suffix.lower()[1:]
    if suffix not in ("png", "pdf", "svg", "jpg", "jpeg", "eps"):
        raise InputValueError(
            f"cannot tell a figure's format from {path.name}; use .png, .pdf or .svg"
        )
    return suffix


def figure_writer(figure: Any, path: Path) -> Callable[[BinaryIO], None]:
    return partial(figure.savefig, format=figure_format(path), dpi=120)


def axes(ax: Any, x_label: str, y_label: str) -> Any:
    """Label the axes and return them. If `ax` is None, make them in a new figure."""
    if ax is None:
        _, ax = require("matplotlib.pyplot", "a figure").subplots(layout="constrained")
    ax.set(xlabel=x_label, ylabel=y_label)
    return ax


def literal(text: str) -> str:
    """Keep matplotlib from reading text as mathematics, or hiding it for a leading underscore.

    Control characters and undecodable bytes are shown as escapes, which every format can hold.
    """
    text = label_text(text)
    shown = text if len(text) <= _MAX_LABEL else text[: _MAX_LABEL - 3] + "..."
    escaped = shown.replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def legend(ax: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(fontsize="small", edgecolor="none", framealpha=0.85)


def _curve_count(ax: Any) -> int:
    return sum(drawn.get_gid() == _CURVE_TAG for drawn in ax.lines)


def line(ax: Any, x: Any, y: Any, label: str | None, style: dict[str, Any]) -> Any:
    """Draw a curve with the next color and dashes, unless `style` sets them, and return it."""
    color, dashes = _STYLES[_curve_count(ax) % len(_STYLES)]
    cbook = require("matplotlib.cbook", "a figure")
    lines = require("matplotlib.lines", "a figure")
    given = cbook.normalize_kwargs(style, lines.Line2D)
    settings = {"color": color, "linestyle": dashes, "gid": _CURVE_TAG, **given}
    return ax.plot(x, y, label=literal(label) if label else None, **settings)[0]


def speed_axis(ax: Any, result: Result, asked: str) -> None:
    """Set the scale of the speed axis. With "auto", it is logarithmic for a long tail.

    If the axes already hold a curve, "auto" keeps their scale.
    """
    checks.choice(asked, "speed_axis", SPEED_AXES)
    if asked == "auto":
        if _curve_count(ax) or is_log(ax):
            return
        asked = "log" if has_long_tail(result) else "linear"
    if asked == "log":
        ax.set_xscale("log")
        plain_log_ticks(ax.xaxis)


def plain_log_ticks(axis: Any, multiples: tuple[int, ...] = (1, 3)) -> None:
    ticker = require("matplotlib.ticker", "a figure")
    axis.set_major_locator(ticker.LogLocator(subs=multiples))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_formatter(ticker.NullFormatter())


def has_long_tail(result: Result) -> bool:
    """Tell whether a linear axis would squeeze half of the stars into about its first tenth."""
    return bool(_visible_end(result) > _LONG_TAIL * result.quantile(0.5))


def is_log(ax: Any) -> bool:
    return bool(ax.get_xscale() == "log")


def _visible_end(result: Result) -> float:
    return min(len(result.pdf) * result.step, 1.25 * result.quantile(0.99))


def visible_range(ax: Any, result: Result) -> tuple[float, float]:
    """Return the range of speeds to show. On a logarithmic axis it spans one to four decades."""
    if not is_log(ax):
        return 0.0, _visible_end(result)
    end = min(len(result.pdf) * result.step, 1.25 * result.quantile(0.999))
    below_most_stars = 0.7 * result.quantile(0.01)
    # Upper limits hide the shape of the density below some speed, so only a part of that is shown.
    well_below_limits = (constrained_range(result)[0] or 0) / 8
    first_cell = result.step / 2
    start = max(below_most_stars, well_below_limits, first_cell, end * 1e-4)
    return min(start, end / 10), end


def per_axis_unit(ax: Any, result: Result) -> Any:
    """Label the density axis, and return the factor that converts the density to its unit.

    On a logarithmic axis the density is per dex, so that equal areas hold equal probabilities.
    """
    ax.set_ylabel("Probability density (per dex)" if is_log(ax) else with_unit(DENSITY, result))
    return math.log(10) * result.velocity if is_log(ax) else 1.0


def curve(
    ax: Any,
    result: Result,
    values: Floats,
    band: Band | None,
    label: str | None,
    style: dict[str, Any],
) -> None:
    """Draw one of a result's curves with its band, and widen the view to include it."""
    is_first = _curve_count(ax) == 0
    start, end = visible_range(ax, result)
    if not is_first:
        start, end = min(start, ax.get_xlim()[0]), max(end, ax.get_xlim()[1])
    cut = selected_range(result)[0]
    above_cut = result.velocity - result.step / 2 >= cut - 0.01 * result.step
    speeds = result.velocity[above_cut]
    drawn = line(ax, speeds, values[above_cut], label or f"True speed ({result.method})", style)
    if band is not None:
        shown = Band(band.low[above_cut], band.high[above_cut])
        shade(ax, speeds, shown, drawn, result.settings if is_first else None)
    fit_view(ax, start, end)
    mark_failed(ax, result, label and label[:_MAX_NAME])


def shade(ax: Any, x: Any, band: Band, drawn: Any, settings: Mapping[str, Any] | None) -> None:
    """Shade the band of the line `drawn`. With the fit's `settings`, the legend gives its level."""
    label = f"{100 * settings['confidence_level']:g}% band" if settings else None
    ax.fill_between(x, *band, color=drawn.get_color(), alpha=0.18, linewidth=0, label=label)


def fit_view(ax: Any, start: float, end: float) -> None:
    # A band can be very high where the data say nothing. The view is therefore limited to a
    # multiple of the highest curve, so that the curves do not look flat.
    peak = max(np.max(each.get_ydata(), initial=0) for each in ax.lines)
    ax.set(xlim=(start, end), ylim=(0, 1.15 * min(ax.dataLim.y1, 2.5 * peak)))
    legend(ax)


def mark_peaks(ax: Any, result: Result, density: Floats, named: bool) -> None:
    """Draw a dot on the last curve at each peak, with a bar across its interval."""
    if fails_check(result):  # The peaks may then come from a flaw of the catalog.
        return
    # A peak is not marked if limits hide its position, or if it lies to the left of the axis.
    below, above = constrained_range(result)
    first, last = max(below or 0, ax.get_xlim()[0]), above or math.inf
    if not (peaks := [peak for peak in result.peaks() if first <= peak.value <= last]):
        return
    values, lows, highs = np.transpose(peaks)
    heights = np.interp(values, result.velocity, density)
    color = ax.lines[-1].get_color()
    # The density per dex peaks at higher speeds than that per km/s, so the label names the latter.
    label = "Significant peak" + " of the density per km/s" * (is_log(ax) and bool(result.unit))
    ax.hlines(heights, lows, highs, color=color, linewidth=1)
    ax.scatter(values, heights, s=22, color=color, zorder=3, label=label if named else None)
    legend(ax)


def mark_failed(ax: Any, result: Diagnosed, name: str | None = None) -> None:
    """Write a note on the axes if the fit fails its check. `name` says which curve is meant."""
    if fails_check(result):
        words = f"{name or 'This fit'} fails its check ({pvalue_words(fit_pvalue(result))})"
        # The notes stand above the axes, where they can hide no curve.
        height = 1.025 + 0.07 * sum(text.get_gid() == _FAILED_TAG for text in ax.texts)
        box = {"facecolor": "white", "edgecolor": "tab:red", "alpha": 0.9}
        place = {"transform": ax.transAxes, "ha": "center", "va": "bottom", "gid": _FAILED_TAG}
        ax.text(0.5, height, literal(words), color="tab:red", fontsize="small", bbox=box, **place)


def mark_unconstrained(ax: Any, result: Result | Periods) -> None:
    """Hatch the values that limits hide, and those outside a selection."""
    start, end = ax.get_xlim()
    for name, label, hatch in (
        ("constrained", "Shape hidden by limits", "\\\\\\"),
        ("speed_range", "Outside the selection", "xx"),
    ):
        low, high = result.diagnostics.get(name, (None, None))
        if high and name == "speed_range" and high <= 1.01 * end:
            end = high * (1.2 if is_log(ax) else 1.06)
        spans = []
        if low and low > start:
            spans.append((start, low))
        if high and high < end:
            spans.append((high, end))
        for k, span in enumerate(spans):
            style = {"facecolor": "none", "edgecolor": "0.75", "linewidth": 0, "zorder": 0}
            ax.axvspan(*span, hatch=hatch, label=None if k else label, **style)
    ax.set_xlim(start, end)
    legend(ax)


def bars(ax: Any, histogram: Histogram, limits_label: str) -> None:
    """Draw the detections, the limits stacked on top of them, and any prediction of the fit."""
    edges = histogram.edges
    widths = np.diff(np.log10(edges) if is_log(ax) else edges)
    middles = np.sqrt(edges[1:] * edges[:-1]) if is_log(ax) else (edges[1:] + edges[:-1]) / 2
    detections = histogram.detections / widths
    both = detections + histogram.limits / widths
    ax.stairs(detections, edges, color="0.45", linewidth=0.9, label=r"Observed $v\,\sin i$")
    if histogram.limits.any():
        hatching = {"hatch": "////", "color": "0.6", "linewidth": 0}
        ax.stairs(both, edges, baseline=detections, label=limits_label, **hatching)
    if histogram.predicted is not None:
        errors = histogram.errors / widths
        ax.vlines(middles, both - errors, both + errors, color="0.45", linewidth=0.7)
        predicted = histogram.predicted / widths
        line(ax, middles, predicted, "Fit, as it would be observed", {"marker": "."})
        ax.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.2 * ax.dataLim.y1))
        legend(ax)


def ladder(ax: Any, fitted: list[tuple[str, Result]]) -> Any:
    """Draw the median and two central ranges of speed, with one row for each group."""
    rows = np.arange(len(fitted))
    low, lower, median, upper, high = np.transpose(
        [result.quantile([0.05, 0.25, 0.5, 0.75, 0.95]) for _, result in fitted]
    )
    thickness = min(25 * ax.figure.get_figheight() / len(fitted), 6)
    ax.hlines(rows, low, high, color="0.75", linewidth=thickness / 3, label="5-95% of stars")
    ax.hlines(rows, lower, upper, color="0.5", linewidth=thickness, label="25-75% of stars")
    ax.plot(median, rows, "o", color="black", markersize=max(thickness, 1), label="Median")
    # If there is no room for all the names, only evenly spaced rows get one.
    room = max(int(_TICKS_PER_INCH * ax.figure.get_figheight() * ax.get_position().height), 1)
    named = rows[:: math.ceil(len(rows) / room)]
    ax.set_yticks(named, [literal(fitted[row][0]) for row in named], fontsize="small")
    ax.set(xlim=(None if is_log(ax) else 0, None), ylim=(len(rows) - 0.5, -0.5))
    ax.legend(frameon=False, fontsize="small", ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return ax


def expect(given: object, kind: type) -> None:
    if not isinstance(given, kind):
        raise InputTypeError(f"this figure draws {kind.__name__}, not {type(given).__name__}")
