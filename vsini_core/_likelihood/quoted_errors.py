"""What a catalog's quoted errors say: their size at each speed, and the law of their noise."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._forward.noise import Noise
from .._sample.sample import Sample
from .._sample.tally import Tally, tally_pairs
from .._util.types import Floats

_GROUPS, _GROUP_SIZE = 8, 10
# Fewer errors than this, in number or as a share of the detections, say nothing of the rest.
_ENOUGH, _ENOUGH_SHARE = 5, 0.1
_KNEES = 0.02 * 2.0 ** np.arange(0, 7.1, 0.5)  # Of the typical speed.
_CLEAR_TREND = 0.15  # The scatter of log error between groups, beyond their sampling noise.
_CLEARLY_FLATTER = 0.6


class QuotedErrors(NamedTuple):
    typical: tuple[tuple[float, float], ...] = ()  # Pairs of a speed and the median error there.
    quoted: int = 0  # Detections with a positive error.
    missing: int = 0  # Detections with none.
    at_zero: int = 0  # Of `quoted`, those whose value is negligible.


def summarize_errors(
    sample: Sample, detections: float, negligible: float, scale: float
) -> QuotedErrors:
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

    values, errors, counts = tally_pairs(pairs(), sample.n_stars, scale)
    count = int(counts.sum())
    enough = count >= min(max(_ENOUGH, _ENOUGH_SHARE * detections), detections / 2)
    typical = _group_medians(values, errors, counts) if enough and count else ()
    return QuotedErrors(typical, count, missing, at_zero)


def _group_medians(
    values: Floats, errors: Floats, counts: Floats
) -> tuple[tuple[float, float], ...]:
    by_value, by_error = np.argsort(values), np.argsort(errors)
    speeds = Tally(values[by_value], counts[by_value])
    groups = min(_GROUPS, math.ceil(speeds.size / _GROUP_SIZE))
    group = np.searchsorted(speeds.quantile(np.arange(1, groups) / groups), values, side="right")
    sizes = Tally(errors[by_error], counts[by_error])
    return tuple(
        (
            float(speeds.where(group[by_value] == k).quantile(0.5)),
            float(sizes.where(group[by_error] == k).quantile(0.5)),
        )
        for k in np.flatnonzero(np.bincount(group))
    )


def choose_noise(law: str, found: QuotedErrors, typical_speed: float, has_negatives: bool) -> Noise:
    """The stated law, or the one whose implied noise depends least on the value."""
    if law == "auto" and not found.quoted:
        return Noise()
    speeds, errors = np.reshape([pair for pair in found.typical if pair[0] > 0], (-1, 2)).T

    def trend(noise: Noise) -> float:
        return float(np.log(noise.sigmas(speeds, errors) + 1e-300).std()) if len(speeds) else 0.0

    def best_fractional() -> Noise:
        return min((Noise("fractional", float(k)) for k in _KNEES * typical_speed), key=trend)

    if law != "auto":
        return best_fractional() if law == "fractional" else Noise(law)
    if len(speeds) >= 3:
        plain = trend(Noise())
        if plain > _CLEAR_TREND + math.sqrt(len(speeds) / found.quoted):
            rival = min(best_fractional(), Noise("quadrature"), key=trend)
            if trend(rival) < _CLEARLY_FLATTER * plain:
                return rival
    return Noise("clipped" if found.at_zero and not has_negatives else "gaussian")
