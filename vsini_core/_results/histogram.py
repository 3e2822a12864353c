"""The histogram of a sample of v sin i, and the histogram that a fit predicts."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._fitting.diagnostics import selected_range
from .._measurement import rounding
from .._measurement.selection import admitted_range
from .._sample.columns import Stars, split_chunks
from .._sample.tally import Tally
from .._util.errors import InputValueError
from .._util.types import Floats
from .population import fine_edges, forward_model, in_km_per_s, masses_on, model_of
from .result import Result

_CELLS = 200  # The prediction is computed on this many cells of true speed.
_FEWEST_BARS, _MOST_BARS = 8, 70


class Histogram(NamedTuple):
    """The fractions of the stars in each bar."""

    edges: Floats
    detections: Floats
    errors: Floats  # These are the standard errors of `detections`.
    limits: Floats
    predicted: Floats | None = None


def usable(stars: Stars, result: Result) -> Stars:
    """Return the stars that were fitted, in the result's unit."""
    stars = admitted_stars(stars, result)
    return stars._replace(values=stars.relative())


def admitted_stars(stars: Stars, result: Result) -> Stars:
    """Return the stars that have a value and a weight, and lie inside any selected range."""
    kept = np.isfinite(stars.relative()) & (stars.weights_or_ones() > 0)
    selection = result.settings.get("selection")
    admitted = admitted_range(selection) if isinstance(selection, tuple) else None
    are_speeds = result.unit or stars.relative_to is not None
    if admitted and are_speeds:
        low, high = admitted
        kept &= (low * (1 - 1e-6) <= stars.values) & (stars.values <= high * (1 + 1e-6))
    if not kept.any():
        raise InputValueError("vsini has no value to draw")
    return stars.take(kept)


def observed_range(
    stars: Stars, result: Result, start: float, end: float, logarithmic: bool
) -> tuple[float, float]:
    """Convert a range of true speeds to the range in which v sin i is, or would be, measured."""
    model = model_of(result)
    width = model.measurement.typical_broadening.width
    if model.selection.low > 0:
        return model.selection.low, min(1.1 * math.hypot(end, width), model.selection.high)
    if cut := selected_range(result)[0]:
        return cut, end
    end = math.hypot(end, width)
    if logarithmic:
        start = max(start, width / 2)
    # Noise can make measured values negative, unless the catalog clips them or lists upper limits.
    has_unclipped_noise = model.measurement.typical_errors and not model.measurement.noise.clips
    if has_unclipped_noise and not logarithmic and not stars.limit_flags()[0].any():
        start = min(width - 2.5 * model.measurement.slow_error, 0)
    if model.selection.high < math.inf:
        end = model.selection.high
    return max(start, -end, model.selection.low), end


def bar_edges(stars: Stars, start: float, end: float, logarithmic: bool) -> Floats:
    """Return the edges of bars that resolve the peak and grow wider in the tail.

    If the values are rounded, each bar holds whole steps of the rounding, so that the bars do not
    alternate between high and low.
    """
    values = Tally.of(stars.values[~np.logical_or(*stars.limit_flags())])
    if not (positive := values.where(values.values > 0)).size:
        positive = Tally(np.array([end / 2]), np.ones(1))
    lower, median, upper = positive.quantile([0.25, 0.5, 0.75])
    # As in Freedman & Diaconis (1981), the width is in proportion to the IQR and to n^(-1/3).
    width_per_iqr = 1.2 * len(stars.values) ** (-1 / 3)
    if logarithmic:
        width = max(width_per_iqr * math.log(upper / lower), 0.08)
        bars = int(np.clip(math.log(end / start) / width, _FEWEST_BARS, _MOST_BARS))
        edges = np.geomspace(start, end, bars + 1)
    else:
        # The edges are evenly spaced in asinh(v / knee): linear below the knee, logarithmic above.
        knee = 2 * median
        first, last = math.asinh(start / knee), math.asinh(end / knee)
        iqr = max(upper - lower, 0.2 * median)  # Ties could otherwise make it zero.
        width = width_per_iqr * iqr / knee
        bars = int(np.clip((last - first) / width, _FEWEST_BARS, _MOST_BARS))
        edges = knee * np.sinh(np.linspace(first, last, bars + 1))
    snapped = rounding.Lattice.of(positive, rounding.detect(positive)).boundaries_above(edges)
    edges = np.unique(np.append(start, snapped[snapped > (edges[0] + edges[1]) / 2]))
    return edges if len(edges) > 1 else np.array([start, end])


def as_given(stars: Stars, edges: Floats) -> Histogram:
    """Return the histogram with each limit counted at its own value, as a KDE counts it."""
    weights = stars.weights_or_ones() / stars.weights_or_ones().sum()
    is_limit = np.logical_or(*stars.limit_flags())
    values = np.maximum(stars.values, 0)
    detections, squares, limits = (
        np.histogram(values[rows], edges, weights=weights[rows] ** power)[0]
        for rows, power in ((~is_limit, 1), (~is_limit, 2), (is_limit, 1))
    )
    return Histogram(edges, detections, np.sqrt(squares), limits)


def as_fitted(stars: Stars, edges: Floats, result: Result) -> Histogram:
    """Return the histogram with each limit spread over the bars as the fit expects.

    The prediction includes the noise and the selection.
    """
    model = forward_model(result, fine_edges(result, _CELLS))
    masses = masses_on(result, model.edges)
    has_errors = stars.errors is not None
    if not has_errors:  # The model replaces NaN by the typical error of the fitted stars.
        stars = stars._replace(errors=np.full(len(stars.values), np.nan))
    response = model.response(model.pool([stars]))
    total = response.classes.weights.sum()

    # If the bars start at zero, the first one also holds the negative values.
    bounds = np.append(edges if edges[0] else [-np.inf, *edges[1:]], np.inf)
    expected = model.histogram(bounds, masses, response)
    predicted = expected.total / total
    if not has_errors:
        predicted = model.histogram(bounds, masses, model_of(result).classes).total
    counts, squares = model.measurement.count_detections([stars], bounds[:-1])
    shown = slice(1, -1)
    return Histogram(
        edges,
        counts[shown] / total,
        np.sqrt(squares[shown]) / total,
        expected.of_limits[shown] / total,
        predicted[shown],
    )


def in_speeds(stars: Stars, edges: Floats, ratios: Result) -> Histogram:
    """Return the histogram of `as_fitted` in km/s, for a result that is a ratio of speeds.

    The stars are split into classes of similar `relative_to`, whose histograms are averaged.
    """
    logs = np.log(np.asarray(stars.relative_to))
    labels = np.rint((logs - logs.min()) / max(0.03, np.ptp(logs) / _MOST_BARS)).astype(np.intp)
    parts = split_chunks([stars], lambda _: labels)
    sums = np.zeros((4, len(edges) - 1))
    for part in parts:
        result = in_km_per_s(ratios, float(np.mean(np.asarray(part.relative_to))))
        weight = part.weights_or_ones().sum() / stars.weights_or_ones().sum()
        _, detections, errors, limits, predicted = as_fitted(part, edges, result)
        sums += weight * np.array([detections, weight * errors**2, limits, predicted])
    return Histogram(edges, sums[0], np.sqrt(sums[1]), sums[2], sums[3])


def observed_quantiles(result: Result, levels: Sequence[float]) -> Floats:
    """Return the quantiles of measured v sin i that a fit predicts, with noise and selection."""
    model = forward_model(result, fine_edges(result, _CELLS))
    bounds = np.append(model.measurement.typical_broadening.edges(model.edges)[::2], np.inf)
    masses = masses_on(result, model.edges)
    probabilities = model.histogram(bounds, masses, model_of(result).classes).total
    return np.interp(levels, np.cumsum(probabilities)[:-1], bounds[:-1])
