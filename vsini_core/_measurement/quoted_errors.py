"""What a catalog's quoted errors say: their size at each speed, and the law of their noise."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._sample.sample import Sample
from .._sample.tally import Tally, tally_pairs
from .._util.types import Floats
from .noise import Noise

# The median error is found in up to 8 groups of speed, with about 10 or more stars in each.
_GROUPS, _GROUP_SIZE = 8, 10
# The quoted errors stand in for the missing ones only if there are enough of them, both in number
# and as a fraction of the detections. Errors for half of the detections are always enough.
_ENOUGH, _ENOUGH_FRACTION = 5, 0.1
# These knees of the fractional law are tried. They are in units of the typical speed.
_KNEES = 0.02 * 2.0 ** np.arange(0, 7.1, 0.5)
# Gaussian noise is the default. Another law replaces it only if the groups' errors scatter by over
# 15% beyond their sampling noise, and that law takes away at least 40% of the scatter. Simulated
# catalogs with Gaussian noise then keep it, as tests/likelihood/test_flawed_catalogs.py checks.
_CLEAR_TREND = 0.15
_CLEARLY_FLATTER = 0.6


class QuotedErrors(NamedTuple):
    """A summary of the errors that a catalog quotes for its detections."""

    typical: tuple[tuple[float, float], ...] = ()  # Each pair is a speed and its median error.
    quoted: int = 0  # This many detections have a positive error.
    missing: int = 0  # This many detections have no error.
    at_zero: int = 0  # This many detections have a positive error and a negligible value.


def summarize_errors(sample: Sample, detections: float, negligible: float) -> QuotedErrors:
    """Count the quoted and the missing errors, and find the median error at several speeds."""
    if "errors" not in sample.columns.given:
        return QuotedErrors()
    missing = at_zero = 0

    def pairs() -> Iterator[tuple[Floats, Floats]]:
        nonlocal missing, at_zero
        for stars in sample:
            assert stars.errors is not None
            detected = ~np.logical_or(*stars.limit_flags())
            missing += int(np.count_nonzero(detected & np.isnan(stars.errors)))
            quoted = detected & (stars.errors > 0)
            at_zero += int(np.count_nonzero(quoted & (np.abs(stars.values) <= negligible)))
            yield stars.values[quoted], stars.errors[quoted]

    values, errors, counts = tally_pairs(pairs(), sample.n_stars, sample.scale)
    count = int(counts.sum())
    needed = max(_ENOUGH, _ENOUGH_FRACTION * detections)
    is_enough = count >= min(needed, detections / 2)
    typical = _group_medians(values, errors, counts) if is_enough and count else ()
    return QuotedErrors(typical, count, missing, at_zero)


def _group_medians(
    values: Floats, errors: Floats, counts: Floats
) -> tuple[tuple[float, float], ...]:
    """Return the median speed and the median error in groups of equal size, from slow to fast."""
    by_value = np.argsort(values)
    values, errors, counts = values[by_value], errors[by_value], counts[by_value]
    speeds = Tally(values, counts)
    groups = min(_GROUPS, math.ceil(speeds.size / _GROUP_SIZE))
    group = np.searchsorted(speeds.quantile(np.arange(1, groups) / groups), values, side="right")

    # Once the errors are sorted within each group, the same ranks give the medians of both columns.
    sizes = np.bincount(group, counts)
    middles = (np.cumsum(sizes) - sizes / 2)[sizes > 0]
    by_error = np.lexsort([errors, group])
    typical = Tally(errors[by_error], counts[by_error]).at_rank(middles)
    return tuple(zip(speeds.at_rank(middles).tolist(), typical.tolist(), strict=True))


def choose_noise(law: str, found: QuotedErrors, typical_speed: float, is_clipped: bool) -> Noise:
    """Return the stated law of noise, or the law under which sigma depends least on the speed.

    `is_clipped` says that some noisy values are zero, and that none is below it.
    """
    if law not in ("auto", "fractional"):
        return Noise(law)
    speeds, errors = np.reshape([pair for pair in found.typical if pair[0] > 0], (-1, 2)).T

    def trend(noise: Noise) -> float:
        """Return the standard deviation of log sigma among the groups."""
        return float(np.log(noise.sigmas(speeds, errors) + 1e-300).std()) if len(speeds) else 0.0

    def best_fractional() -> Noise:
        return min((Noise("fractional", float(k)) for k in _KNEES * typical_speed), key=trend)

    if law == "fractional":
        return best_fractional()
    if len(speeds) >= 3:
        gaussian_trend = trend(Noise())
        sampling_noise = math.sqrt(len(speeds) / found.quoted)
        if gaussian_trend > _CLEAR_TREND + sampling_noise:
            alternative = min(best_fractional(), Noise("quadrature"), key=trend)
            if trend(alternative) < _CLEARLY_FLATTER * gaussian_trend:
                return alternative
    return Noise("clipped" if is_clipped else "gaussian")
