"""Two samples in bins of a covariate, so that only similar stars are compared.

Noise in a covariate x scatters more stars outwards than inwards. At the same listed x, the stars of
a cooler sample are then truly cooler. So each x is replaced by its expected true value,

    m + (x - m) t^2 / (t^2 + error^2),

where m is its own sample's mean and t^2 is that sample's variance less the errors' (regression
calibration: Carroll et al. 2006, chapter 4). That is exact if the true values are normal.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._sample.columns import Stars, joined_chunks
from .._sample.sample import Sample
from .._sample.tally import Tally
from .._util.errors import InputValueError
from .._util.types import Floats
from .groups import Part
from .trends.covariate import Warp, bin_count, covariate_of, parts_along

# Each part stands at its own mean covariate, so bins can be wider than a trend's.
_MOST_BINS = 32
_FEWEST_PAIRS = 5  # A comparison needs this many pairs of like stars, one from each sample.
# An offset of this fraction of the covariate's standard deviation counts as small. For the
# temperatures of FGK dwarfs it is 50 K, by which their common scales differ.
_SMALL_OFFSET = 0.15


class OffsetEffect(NamedTuple):
    """A small offset between two samples' covariates, and the relative shift of their ratio."""

    offset: float
    shift: float


class Matched(NamedTuple):
    """The parts of two samples, in those bins of the covariate that hold stars of both."""

    parts: list[list[Part]]
    bins: int  # The covariate's range was split into this many bins, shared or not.
    covariates: Floats  # This is the covariate of each of the first sample's parts.
    pairs: Floats  # Each shared bin is worth this many pairs of stars.

    def offset_effect(self, log_scales: Floats) -> OffsetEffect:
        """Return the mean change of the first sample's `log_scales` over a small offset."""
        x, weights = self.covariates, self.pairs
        spread = np.sqrt(np.average((x - np.average(x, weights=weights)) ** 2, weights=weights))
        offset = float(f"{_SMALL_OFFSET * spread:.1g}")
        above, below = (np.interp(x + sign * offset, x, log_scales) for sign in (1, -1))
        change = np.average(above - below, weights=weights) / 2
        return OffsetEffect(offset, float(np.expm1(abs(change))))


def bin_of(place: float, bins: int) -> int:
    return min(int(place * bins), bins - 1)


def in_shared_bins(samples: Sequence[Sample]) -> Matched:
    """Split both samples along the covariate, where their ranges overlap."""
    stars = [_calibrated(sample) for sample in samples]
    covariates = [np.concatenate([covariate_of(chunk) for chunk in own]) for own in stars]
    low, high = max(x.min() for x in covariates), min(x.max() for x in covariates)
    inside = [x[(x >= low) & (x <= high)] for x in covariates]
    if fewest := min(map(len, inside)):
        warp = Warp.of(Tally.of(np.concatenate(inside)))
        bins = min(bin_count(fewest), _MOST_BINS)
        first, second = (
            {
                bin_of(part.place, bins): part
                for part in parts_along(_within(own, low, high), warp, bins)
            }
            for own in stars
        )
        shared = [(first[k], second[k]) for k in first if k in second]
        # Two groups of m and n stars are compared as well as m n / (m + n) pairs are.
        pairs = np.array([one.size * other.size / (one.size + other.size) for one, other in shared])
        if pairs.sum() >= _FEWEST_PAIRS:
            parts = [list(own) for own in zip(*shared, strict=True)]
            places = np.array([part.place for part in parts[0]])
            return Matched(parts, bins, warp.value(places), pairs)
    ranges = " and ".join(f"{x.min():g} to {x.max():g}" for x in covariates)
    raise InputValueError(
        f"the samples hardly overlap in the covariate, which runs from {ranges}, so too few of "
        "their stars are alike"
    )


def _within(chunks: Iterable[Stars], low: float, high: float) -> Iterator[Stars]:
    for stars in chunks:
        is_inside = (covariate_of(stars) >= low) & (covariate_of(stars) <= high)
        yield stars if is_inside.all() else stars.take(is_inside)


def _calibrated(sample: Sample) -> Iterable[Stars]:
    """Replace each covariate by its expected true value. A missing error is the median one."""
    if "covariate_errors" not in sample.columns.given:
        return sample
    stars = joined_chunks(sample)
    listed, errors = covariate_of(stars), np.asarray(stars.covariate_errors)
    if np.isnan(errors).all():
        return sample
    variances = np.where(np.isnan(errors), np.nanmedian(errors), errors) ** 2
    if not variances.any():
        return sample

    # Stars with large errors say little of the mean and the variance, and so count for less.
    weights = 1 / (listed.var() + variances) ** 2
    mean = np.average(listed, weights=np.sqrt(weights))
    true_variance = np.average((listed - mean) ** 2 - variances, weights=weights)
    if true_variance <= 0:
        raise InputValueError(
            f"the covariate's errors are typically {np.sqrt(np.median(variances)):.3g}, but it "
            f"scatters by only {listed.std():.3g}, so it cannot tell the stars apart"
        )
    expected = mean + (listed - mean) * true_variance / (true_variance + variances)
    return [stars._replace(covariate=expected, covariate_errors=None)]
