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
_PLACEHOLDERS = (0, -1, -9, -99, -999, -9999, 99, 999, 9999)
_DETACHED = 0.7  # Of the interquartile range. A smooth tail seldom has such a gap before a tie.
SCALE_FUNCTIONS = 28  # For the log of the speeds' scale.
_LOG_SCATTER = 0.7  # That of log v sin i, roughly.
_KNOTS = 257
_MARGIN = 0.15  # The cosines level off this far outside the stars, and not at their ends.


class Warp(NamedTuple):
    """Half a covariate's rank and half its value.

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
        # 1. The rank, as a broken line through the octiles, so that it has no fine wiggles.
        ranks = (np.cumsum(stars.counts) - stars.counts / 2) / stars.size
        levels = np.concatenate([[0, 0.01], np.arange(1, 8) / 8, [0.99, 1]])
        knots = np.unique(stars.quantile(levels))
        knot_ranks = np.interp(knots, stars.values, ranks)
        between = np.interp(np.linspace(0, 1, _KNOTS), knot_ranks, knots)
        values = np.unique(np.concatenate([knots, between]))

        # 2. The value, from 0 to 1 over 98% of the stars. The others get at most 0.3 on each side.
        low, high = stars.quantile([0.01, 0.99])
        if low == high:
            low, high = stars.values[[0, -1]]
        standard = (values - low) / (high - low)
        inside = standard.clip(0, 1)
        places = np.interp(values, knots, knot_ranks) + inside
        places += 0.3 * np.tanh((standard - inside) / 0.3)
        places += 1e-9 * np.arange(len(values))  # Strictly rising.
        return cls(values, (places - places[0]) / (places[-1] - places[0]))

    def place(self, covariate: Floats) -> Floats:
        return np.interp(covariate, self.values, self.places)

    def value(self, places: Floats) -> Floats:
        return np.interp(places, self.places, self.values)


def placeholder_warnings(covariates: Tally) -> list[str]:
    """Catalogs write 0 or -99 for a missing mass, which shows as a detached pile at one end."""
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
    """A column for a straight line, then for cosines of rising frequency."""
    angles = np.pi * (places[:, None] + _MARGIN) / (1 + 2 * _MARGIN)
    return np.column_stack(
        [np.sqrt(12) * (places - 0.5), np.sqrt(2) * np.cos(angles * np.arange(1, count))]
    )


def spectrum(count: int, frequency: float) -> Floats:
    """Their prior scales: those of a Matern process of smoothness 5/2 (Solin & Sarkka 2020)."""
    scales = (1 + (np.arange(1, count) / frequency) ** 2) ** -1.5
    return np.append(1, scales / np.sqrt((scales**2).sum()))


def smooth_curve(
    places: Floats, logs: Floats, precisions: Floats
) -> tuple[Floats, dict[str, float]]:
    """A Gaussian process through noisy log speeds, and the amplitude and frequency that suit it."""
    mean = np.average(logs, weights=precisions)
    functions = smooth_functions(places, SCALE_FUNCTIONS)
    functions -= np.average(functions, axis=0, weights=precisions)
    weighted = functions.T * precisions
    quadratic = Quadratic(weighted @ functions, weighted @ (logs - mean))

    def scales_of(settings: Mapping[str, float]) -> Floats:
        return settings["scale"] * spectrum(SCALE_FUNCTIONS, settings["scale_frequency"])

    settings = {"scale": 0.3, "scale_frequency": 2.0}
    choices = {"scale_frequency": FREQUENCIES, "scale": AMPLITUDES}
    settings = average_settings(quadratic, scales_of, settings, choices)[0]
    return mean + functions @ quadratic.mode(scales_of(settings)), settings


def rough_log_speeds(parts: list[Part], sample: Sample) -> tuple[Floats, Floats]:
    """Each part's, from its values as reported, and the precision of that."""
    # One wild value must not set its part's scale, and one of zero must not either.
    top = 3 * max(sample.tally.quantile(0.97), sample.scale)
    weights, roots = np.zeros((2, len(parts)))
    for k, part in enumerate(parts):
        for stars in part.chunks:
            weights[k] += stars.weights_or_ones().sum()
            roots[k] += (stars.weights_or_ones() * np.sqrt(stars.values.clip(0, top))).sum()
    logs = np.log((roots / weights) ** 2 + 1e-2 * sample.scale)
    return logs, weights * sample.effective_size / (sample.total_weight * _LOG_SCATTER**2)


def bin_count(n_stars: float) -> int:
    """Enough that the population changes little within one."""
    return round(np.interp(math.log10(n_stars), [2, 3, 4, 6], [16, 32, 48, 64]))


def parts_along(chunks: Iterable[Stars], warp: Warp, count: int) -> list[Part]:
    """Return the stars in narrow bins of place, each at its mean place and the scale one."""
    edges = warp.value(np.linspace(0, 1, count + 1))
    split = split_chunks(chunks, lambda stars: pooling.cells_holding(edges, covariate_of(stars)))
    return [Part(1.0, [own], float(warp.place(covariate_of(own)).mean())) for own in split]


def covariate_of(stars: Stars) -> Floats:
    assert stars.covariate is not None
    return stars.covariate
