"""The bars of a sample of v sin i, and what a fit predicts for them."""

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

_CELLS = 200
_MOST_BARS = 70


class Histogram(NamedTuple):
    """Shares of the stars in each bar."""

    edges: Floats
    detections: Floats
    errors: Floats  # Of the detections.
    limits: Floats
    predicted: Floats | None = None


def usable(stars: Stars, result: Result) -> Stars:
    """The stars that were fitted, in the result's unit."""
    stars = admitted_stars(stars, result)
    return stars._replace(values=stars.relative())


def admitted_stars(stars: Stars, result: Result) -> Stars:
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
    """Adjust the range of true speeds to where values are, or would be, observed."""
    model = model_of(result)
    if model.selection.low > 0:
        return model.selection.low, min(
            1.1 * math.hypot(end, model.measurement.typical_broadening.width), model.selection.high
        )
    if cut := selected_range(result)[0]:
        return cut, end
    width = model.measurement.typical_broadening.width
    end = math.hypot(end, width)
    if logarithmic:
        start = max(start, width / 2)
    noisy = model.measurement.typical_errors and not model.measurement.noise.clips
    if noisy and not logarithmic and not stars.limit_flags()[0].any():
        start = min(width - 2.5 * model.measurement.slow_error, 0)
    if model.selection.high < math.inf:
        end = model.selection.high
    return max(start, -end, model.selection.low), end


def bar_edges(stars: Stars, start: float, end: float, logarithmic: bool) -> Floats:
    """Bars that resolve the peak and widen in a tail. Each holds whole steps of any rounding."""
    values = Tally.of(stars.values[~np.logical_or(*stars.limit_flags())])
    if not (positive := values.where(values.values > 0)).size:
        positive = Tally(np.array([end / 2]), np.ones(1))
    lower, median, upper = positive.quantile([0.25, 0.5, 0.75])
    narrowness = 1.2 * len(stars.values) ** (-1 / 3)  # After Freedman & Diaconis (1981).
    if logarithmic:
        width = max(narrowness * math.log(upper / lower), 0.08)
        bars = int(np.clip(math.log(end / start) / width, 8, _MOST_BARS))
        edges = np.geomspace(start, end, bars + 1)
    else:
        knee = 2 * median
        first, last = math.asinh(start / knee), math.asinh(end / knee)
        width = narrowness * max(upper - lower, 0.2 * median) / knee
        bars = int(np.clip((last - first) / width, 8, _MOST_BARS))
        edges = knee * np.sinh(np.linspace(first, last, bars + 1))
    snapped = rounding.Lattice.of(positive, rounding.detect(positive)).boundaries_above(edges)
    edges = np.unique(np.append(start, snapped[snapped > (edges[0] + edges[1]) / 2]))
    return edges if len(edges) > 1 else np.array([start, end])


def as_given(stars: Stars, edges: Floats) -> Histogram:
    """Limits stand at their own values, as a KDE takes them."""
    weights = stars.weights_or_ones() / stars.weights_or_ones().sum()
    is_limit = np.logical_or(*stars.limit_flags())
    values = np.maximum(stars.values, 0)
    detections, squares, limits = (
        np.histogram(values[rows], edges, weights=weights[rows] ** power)[0]
        for rows, power in ((~is_limit, 1), (~is_limit, 2), (is_limit, 1))
    )
    return Histogram(edges, detections, np.sqrt(squares), limits)


def as_fitted(stars: Stars, edges: Floats, result: Result) -> Histogram:
    """Limits are spread as the fit expects them, and the prediction has noise and selection."""
    model = forward_model(result, fine_edges(result, _CELLS))
    masses = masses_on(result, model.edges)
    has_errors = stars.errors is not None
    if not has_errors:  # Typical ones stand in.
        stars = stars._replace(errors=np.full(len(stars.values), np.nan))
    response = model.response(model.pool([stars]))
    total = response.classes.weights.sum()

    # Without bars below zero, the first one takes all that is measured there.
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
    """`as_fitted` for a result of ratios, in km/s: the sum over stars of like `relative_to`."""
    logs = np.log(np.asarray(stars.relative_to))
    labels = np.rint((logs - logs.min()) / max(0.03, np.ptp(logs) / _MOST_BARS)).astype(np.intp)
    parts = split_chunks([stars], lambda _: labels)
    sums = np.zeros((4, len(edges) - 1))
    for part in parts:
        result = in_km_per_s(ratios, float(np.mean(np.asarray(part.relative_to))))
        share = part.weights_or_ones().sum() / stars.weights_or_ones().sum()
        _, detections, errors, limits, predicted = as_fitted(part, edges, result)
        sums += share * np.array([detections, share * errors**2, limits, predicted])
    return Histogram(edges, sums[0], np.sqrt(sums[1]), sums[2], sums[3])


def observed_quantiles(result: Result, levels: Sequence[float]) -> Floats:
    """Those of the measured v sin i that a fit predicts, with its noise and selection."""
    model = forward_model(result, fine_edges(result, _CELLS))
    bounds = np.append(model.measurement.typical_broadening.edges(model.edges)[::2], np.inf)
    shares = model.histogram(bounds, masses_on(result, model.edges), model_of(result).classes).total
    return np.interp(levels, np.cumsum(shares)[:-1], bounds[:-1])
