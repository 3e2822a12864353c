"""The covariate as a place from 0 to 1, smooth functions of that place, and groups along it."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ..._native import pooling
from ..._sample.columns import Stars, split_chunks
from ..._sample.sample import Sample
from ..._sample.tally import Tally
from ..._util.errors import InputValueError
from ..._util.messages import Message
from ..._util.types import Floats
from ..groups import Part
from .prior import AMPLITUDES, FREQUENCIES, Quadratic, average_settings

FEW_VALUES = 24  # Up to this many distinct values, a covariate counts as discrete.
_PLACEHOLDERS = (0, -1, -9, -99, -999, -9999, 99, 999, 9999)  # Catalogs write these for "missing".
# An end value is detached if its gap to the next exceeds this fraction of the interquartile range.
# A smooth tail seldom has so large a gap before a repeated value.
_DETACHED = 0.7
SCALE_FUNCTIONS = 28  # The log of the speeds' scale is a sum of this many basis functions.
_LOG_SCATTER = 0.7  # This is roughly the standard deviation of log v sin i in a population.
_MARGIN = 0.15  # The cosines level off this far outside the range of places, and not at its ends.
_KNOTS = 257  # The map from the covariate to its place is tabulated at about this many values.


class Warp(NamedTuple):
    """Maps a covariate to a place from 0 to 1, which depends equally on its rank and its value.

    The rank resolves the crowded end of a skewed covariate. The value keeps a gap wide, so that
    the bands can widen there. An outlier gains little room from either.
    """

    values: Floats
    places: Floats

    @classmethod
    def of(cls, stars: Tally) -> "Warp":
        """Return the warp of these values of the covariate."""
        if len(stars.values) < 2:
            raise InputValueError(f"the covariate is constant: every value is {stars.values[0]:g}")
        # 1. Interpolate the rank linearly between the octiles, so that it has no fine wiggles.
        ranks = (np.cumsum(stars.counts) - stars.counts / 2) / stars.size
        levels = np.concatenate([[0, 0.01], np.arange(1, 8) / 8, [0.99, 1]])
        knots = np.unique(stars.quantile(levels))
        knot_ranks = np.interp(knots, stars.values, ranks)
        between = np.interp(np.linspace(0, 1, _KNOTS), knot_ranks, knots)
        values = np.unique(np.concatenate([knots, between]))

        # 2. Scale the value to run from 0 to 1 over 98% of the stars. The other stars extend this
        # range by at most 0.3 on each side.
        low, high = stars.quantile([0.01, 0.99])
        if low == high:
            low, high = stars.values[[0, -1]]
        standard = (values - low) / (high - low)
        inside = standard.clip(0, 1)
        places = np.interp(values, knots, knot_ranks) + inside
        places += 0.3 * np.tanh((standard - inside) / 0.3)
        places += 1e-9 * np.arange(len(values))  # The map must rise strictly to have an inverse.
        return cls(values, (places - places[0]) / (places[-1] - places[0]))

    def place(self, covariate: Floats) -> Floats:
        return np.interp(covariate, self.values, self.places)

    def value(self, places: Floats) -> Floats:
        return np.interp(places, self.places, self.values)


def placeholder_warnings(covariates: Tally) -> list[str]:
    """Warn of a detached value at either end, since catalogs write 0 or -99 for a missing mass."""
    values, counts = covariates.values, covariates.counts
    if len(values) <= FEW_VALUES:
        return []
    spread = values[len(values) * 3 // 4] - values[len(values) // 4]
    template = (
        "{count} star(s) have a covariate of exactly {value:g}, far from all others; if that "
        "stands for a missing value, leave them out"
    )
    warnings: list[str] = []
    for end, neighbour in ((0, 1), (-1, -2)):
        is_detached = abs(values[end] - values[neighbour]) > _DETACHED * spread
        if is_detached and (counts[end] > 2 or values[end] in _PLACEHOLDERS):
            warnings.append(Message(template, count=int(counts[end]), value=float(values[end])))
    return warnings


def smooth_functions(places: Floats, count: int) -> Floats:
    """Return a design matrix whose columns are a straight line and cosines of rising frequency."""
    angles = np.pi * (places[:, None] + _MARGIN) / (1 + 2 * _MARGIN)
    return np.column_stack(
        [np.sqrt(12) * (places - 0.5), np.sqrt(2) * np.cos(angles * np.arange(1, count))]
    )


def spectrum(count: int, frequency: float) -> Floats:
    """Return the prior standard deviations for the columns of `smooth_functions`.

    The cosines have those of a Matern process of smoothness 5/2 (Solin & Sarkka 2020).
    """
    scales = (1 + (np.arange(1, count) / frequency) ** 2) ** -1.5
    return np.append(1, scales / np.sqrt((scales**2).sum()))


def smooth_curve(
    places: Floats, logs: Floats, precisions: Floats
) -> tuple[Floats, dict[str, float]]:
    """Smooth noisy log speeds by a Gaussian process. Also return its amplitude and frequency."""
    mean = np.average(logs, weights=precisions)
    functions = smooth_functions(places, SCALE_FUNCTIONS)
    functions -= np.average(functions, axis=0, weights=precisions)
    quadratic = Quadratic.of_regression(functions, logs - mean, precisions)

    def scales_of(settings: Mapping[str, float]) -> Floats:
        return settings["scale"] * spectrum(SCALE_FUNCTIONS, settings["scale_frequency"])

    settings = {"scale": 0.3, "scale_frequency": 2.0}
    choices = {"scale_frequency": FREQUENCIES, "scale": AMPLITUDES}
    settings = average_settings(quadratic, scales_of, settings, choices)[0]
    return mean + functions @ quadratic.mode(scales_of(settings)), settings


def rough_log_speeds(parts: list[Part], sample: Sample) -> tuple[Floats, Floats]:
    """Return the log of each part's typical reported value, and the inverse variance of that."""
    # The values are clipped and their square roots are averaged, so that neither one wild value nor
    # one zero can determine the scale of its part.
    top = 3 * max(sample.tally.quantile(0.97), sample.scale)
    weights, roots = np.zeros((2, len(parts)))
    for k, part in enumerate(parts):
        for stars in part.chunks:
            weights[k] += stars.weights_or_ones().sum()
            roots[k] += (stars.weights_or_ones() * np.sqrt(stars.values.clip(0, top))).sum()
    logs = np.log((roots / weights) ** 2 + 1e-2 * sample.scale)
    return logs, weights * sample.effective_size / (sample.total_weight * _LOG_SCATTER**2)


def bin_count(n_stars: float) -> int:
    """Return a number of bins for which the population changes little within each."""
    return round(np.interp(math.log10(n_stars), [2, 3, 4, 6], [16, 32, 48, 96]))


def parts_along(chunks: Iterable[Stars], warp: Warp, count: int) -> list[Part]:
    """Split the stars into narrow bins of place. Each has its mean place and a scale of one."""
    edges = warp.value(np.linspace(0, 1, count + 1))
    split = split_chunks(chunks, lambda stars: pooling.cells_holding(edges, covariate_of(stars)))
    return [Part(1.0, [own], float(warp.place(covariate_of(own)).mean())) for own in split]


def covariate_of(stars: Stars) -> Floats:
    assert stars.covariate is not None
    return stars.covariate
