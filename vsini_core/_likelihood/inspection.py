"""What a look at the catalog shows, and the model of measurement that follows from it."""

from typing import Any, NamedTuple

import numpy as np

from .._forward.measurement import Measurement
from .._sample import ends, limits, rounding
from .._sample.sample import Sample
from .._sample.tally import NO_STARS, Tally
from .._util.errors import InputValueError
from .._util.types import Floats
from .quoted_errors import QuotedErrors, choose_noise, summarize_errors
from .settings import MeasurementSettings

_STRAY_SHARE = 0.02
_LOW_FLOOR, _MAX_RAISED_FLOOR = 0.25, 0.7  # Of the median.


class Inspection(NamedTuple):
    measurement: Measurement
    values: Tally  # Of the stars that are not flagged as limits.
    # The values that stay detections, and the speeds of the limits, piles included.
    detections: Tally
    upper_limits: Tally
    lower_limits: Tally
    hiding_upper: Tally  # The limits among those that leave the shape beyond them open.
    hiding_lower: Tally
    floor: ends.Pile | None
    ceiling: ends.Pile | None
    zeros: int  # Stars that are zero without an error, and more than rounded down.
    errors: QuotedErrors
    lattice_offset: float
    has_plain_ends: bool  # If so, a search for abrupt ends would find none.

    def boundaries_above(self, speeds: Any) -> Floats:
        return rounding.boundaries_above(speeds, self.measurement.rounding, self.lattice_offset)

    @property
    def informative(self) -> Tally:
        """The speeds that show the population's scale."""
        stars = self.detections.joined(self.hiding_upper).joined(self.lower_limits)
        return stars.where(stars.values > 0)


def inspect(sample: Sample, settings: MeasurementSettings) -> Inspection:
    scale = sample.scale
    flagged_upper, flagged_lower, values = limits.tallies_by_kind(sample)
    nearly_fastest = values.at_rank(max(min(0.99 * values.size, values.size - 4), 0))
    positive = values.where(values.values > max(1e-6 * nearly_fastest, 0))
    typical = float(positive.quantile(0.5)) if values.values[-1] > 0 else scale
    negligible = ends.NEGLIGIBLE * typical
    if values.up_to(negligible) - values.up_to(0) < 3:  # One or two may be real.
        negligible = 0.0
    is_zero = np.abs(values.values) <= negligible
    has_negatives = bool(values.values[0] < -negligible)

    positive = values.where(values.values > negligible)
    all_detected = not sample.n_limits and sample.low > negligible
    plain = all_detected and sample.is_short and ends.ends_look_plain(sample.ordered)
    lowest, highest = (
        (None, None) if plain else (ends.find_floor(values), ends.find_ceiling(positive))
    )
    floor = _pile(settings.floor, values, lowest, negligible)
    ceiling = _pile(settings.ceiling, values.mirrored(), highest, negligible, sign=-1)
    if floor is not None and settings.floor == "auto":
        floor = _raised(floor, values)
    inside = np.ones(len(values.values), dtype=bool)
    if floor is not None:
        inside &= values.values > floor.reach
    if ceiling is not None:
        inside &= values.values < ceiling.reach
    if not inside.any():
        raise InputValueError("no star lies between the floor and the ceiling")
    measured = values.where(inside & (values.values > negligible))

    zones = rounding.as_rounding(settings.rounding)
    if isinstance(zones, str):
        zones = rounding.detect(measured)
    offset = rounding.lattice_offset(measured, zones)
    errors = summarize_errors(sample, values.size, negligible, scale)
    noise = choose_noise(settings.noise, errors, typical, has_negatives)

    # The slowest measured stars show where "zero" ends; a stray few may lie below that.
    with_errors = errors.at_zero + (errors.missing if errors.typical else 0)
    zeros = values.counts[inside & (is_zero if errors.typical else values.values <= negligible)]
    n_zeros = max(int(zeros.sum()) - with_errors, 0)
    zero_limit = typical
    if measured.size:
        zero_limit = float(measured.at_rank(min(n_zeros, int(_STRAY_SHARE * measured.size))))
    unit = float(rounding.intervals(np.zeros(1), zones)[1][0])
    if zero_limit < 1.5 * unit:  # Then the zeros were only rounded down.
        zero_limit, n_zeros = unit / 2, 0

    def boundary(speed: float) -> float:
        return float(rounding.boundaries_above(speed, zones, offset)[0])

    measurement = Measurement(
        rounding=zones,
        typical_errors=errors.typical,
        zero_limit=zero_limit,
        negligible=negligible,
        floor=floor and (floor.reach, boundary(floor.reach) or zero_limit * (not errors.typical)),
        ceiling=ceiling and (ceiling.reach, boundary(ceiling.reach * (1 - 1e-3 * bool(zones)))),
        noise=noise,
        error_scale=settings.error_scale,
    )
    upper, lower = flagged_upper, flagged_lower
    if floor is not None and measurement.floor is not None:
        upper = upper.joined(_heap(measurement.floor[1], floor.stars))
    if ceiling is not None and measurement.ceiling is not None:
        lower = lower.joined(_heap(measurement.ceiling[1], ceiling.stars))
    if n_zeros or noise.clips or not errors.typical:
        at_zero = inside & (values.values <= negligible)
        limit = unit / 2 if errors.typical and not n_zeros else zero_limit
        upper = upper.joined(_heap(limit, values.counts[at_zero].sum()))
        inside &= ~at_zero
    detections = values.where(inside)
    if not detections.size:
        raise InputValueError("no star has a measured v sin i above zero")
    return Inspection(
        measurement=measurement,
        values=values,
        detections=detections,
        upper_limits=upper,
        lower_limits=lower,
        hiding_upper=limits.hiding_upper(upper, detections),
        hiding_lower=limits.hiding_lower(lower, detections),
        floor=floor,
        ceiling=ceiling,
        zeros=n_zeros,
        errors=errors,
        lattice_offset=offset,
        has_plain_ends=plain and floor is None and ceiling is None,
    )


def _heap(speed: float, count: float) -> Tally:
    return Tally(np.array([speed]), np.array([float(count)])) if count else NO_STARS


def _pile(
    setting: Any, outward: Tally, found: ends.Pile | None, negligible: float, sign: int = 1
) -> ends.Pile | None:
    """The stated floor or ceiling, or the one that was found. Zeros have rules of their own."""
    if setting is None:
        return None
    if setting == "auto":
        return found if found is not None and found.value > negligible else None
    reach = max(setting * (1 + sign * 1e-6), negligible)  # For values in single precision.
    return ends.Pile(setting, reach, int(outward.up_to(sign * reach)))


def _raised(floor: ends.Pile, values: Tally) -> ends.Pile:
    """Widen a floor that is far too low to hide so many stars.

    Noise put them there, so they are slow but not that slow. The limit rises until the stars below
    it are no denser than those above. All of them are then limits, which loses detail but is true.
    """
    median = values.quantile(0.5)
    if floor.value > _LOW_FLOOR * median:
        return floor
    speeds = values.values[
        (values.values >= floor.value) & (values.values <= _MAX_RAISED_FLOOR * median)
    ]
    below = values.up_to(speeds)
    excess = below / np.maximum(values.up_to(2 * speeds) - below, 1)
    if excess[0] < 2 or excess.min() > 1.5:
        return floor
    first = (excess <= max(excess.min(), 0.8)).argmax()
    return ends.Pile(floor.value, float(speeds[first]) * (1 + 3e-4), int(below[first]))
