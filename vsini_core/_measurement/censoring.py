"""A sample's limits, and the speeds that they leave unconstrained.

A limit such as "<400" among slow stars carries little information, but it hides none either. Limits
leave the shape unconstrained only where they replace detections, which happens below the resolution
of a spectrograph, or where its pipeline saturates.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._sample.sample import Sample
from .._sample.tally import NO_STARS, Tally, tally
from .._util.types import Floats

# Limits replace detections if there are more than this many of them per detection beyond them.
_PER_DETECTION = 0.25
# The fit warns if more than these fractions of the stars are upper or lower limits. The second is
# smaller, because even a few lower limits leave the tail, and so the mean, unconstrained.
_MANY_UPPER, _MANY_LOWER = 0.1, 0.01


class Censoring(NamedTuple):
    """The limits beyond which few stars are detected."""

    upper: Tally
    lower: Tally

    @classmethod
    def of(cls, upper_limits: Tally, lower_limits: Tally, detections: Tally) -> "Censoring":
        """Keep only those limits that replace detections."""
        if len(lower_limits.values):
            mirrored = _replacing_detections(lower_limits.mirrored(), detections.mirrored())
            lower_limits = mirrored.mirrored()
        return cls(_replacing_detections(upper_limits, detections), lower_limits)

    @property
    def detection_limit(self) -> float:
        """The typical speed below which stars are limits."""
        return float(self.upper.quantile(0.5)) if self.upper.size else -math.inf

    @property
    def saturation_limit(self) -> float:
        """The typical speed above which stars are limits."""
        return float(self.lower.quantile(0.5)) if self.lower.size else math.inf

    def constrained_range(self, n_stars: int) -> tuple[float | None, float | None]:
        """Return the speeds beyond which many limits hide the shape, with None for a clear side."""
        many_upper = self.upper.size > _MANY_UPPER * n_stars and self.detection_limit > 0
        many_lower = self.lower.size > _MANY_LOWER * n_stars
        return (
            self.detection_limit if many_upper else None,
            self.saturation_limit if many_lower else None,
        )


def _replacing_detections(limits: Tally, detections: Tally) -> Tally:
    """Keep the upper limits that are numerous compared with the detections below them.

    Each limit is counted together with all those down to half of its speed.
    """
    speeds = limits.values
    if not len(speeds):
        return limits
    similar_limits = limits.up_to(speeds) - limits.up_to(speeds - np.abs(speeds) / 2 - 1e-300)
    detected_below = detections.up_to(np.nextafter(speeds, -math.inf))
    return limits.where(similar_limits > _PER_DETECTION * detected_below)


def tallies_by_kind(sample: Sample) -> tuple[Tally, Tally, Tally]:
    """Return tallies of the flagged upper limits, the flagged lower limits and the other stars."""
    if not sample.n_limits:
        return NO_STARS, NO_STARS, sample.tally

    def of_kind(kind: str) -> Tally:
        def chunks() -> Iterator[tuple[Floats, None]]:
            for stars in sample:
                upper, lower = stars.limit_flags()
                rows = {"upper": upper, "lower": lower, "other": ~(upper | lower)}[kind]
                yield stars.values[rows], None

        return tally(chunks(), sample.n_stars, sample.scale)

    lower_limits = of_kind("lower") if "lower_limits" in sample.columns.given else NO_STARS
    return of_kind("upper"), lower_limits, of_kind("other")
