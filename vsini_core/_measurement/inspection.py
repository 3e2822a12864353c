"""Infers from a catalog how it was measured: its limits, rounding, noise and selection."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._sample.sample import Sample
from .._sample.tally import NO_STARS, Tally
from .._util.errors import InputValueError
from .._util.messages import Message
from .._util.types import Floats
from . import ends, rounding
from .broadening import typical_broadening
from .censoring import Censoring, tallies_by_kind
from .heaps import find_heaps
from .measurement import Measurement
from .quoted_errors import QuotedErrors, choose_noise, summarize_errors
from .rounding import Lattice
from .scales import FREE_ERRORS, FREE_WIDTHS, FreeScale, free_common_error
from .selection import (
    EVERY_STAR,
    Selection,
    SelectionOption,
    admitted_range,
    measured_range,
    tabulated,
)
from .settings import MeasurementSettings

# This fraction of the detections may lie below the upper limit that a zero stands for.
_STRAY_FRACTION = 0.02
_ON_END = 1.01  # A pile within 1% of a selection's end is taken to lie on that end.
# A floor below the first fraction of the median may be raised, but not beyond the second.
_LOW_FLOOR, _MAX_RAISED_FLOOR = 0.25, 0.7
# These apply to the number of stars from 0 to y over the number from y to 2 y. A floor is too low
# if this ratio reaches the first at the floor. It is raised only if some y brings the ratio down to
# the second, and then to the first y at which the ratio reaches the third, or its minimum.
_TOO_LOW_RATIO, _CURABLE_RATIO, _TARGET_RATIO = 2, 1.5, 0.8
# A free width can fall to this fraction of the stated one: 2.5 standard deviations of its prior.
_LEAST_FREE_WIDTH = 0.6


class Inspection(NamedTuple):
    """What the caller stated of a catalog, and what its values show."""

    settings: MeasurementSettings
    stated_selection: SelectionOption
    measurement: Measurement
    free_scales: tuple[FreeScale, ...]  # In `measurement`, each stands at its latest estimate.
    truncation: Selection  # These are the measured speeds that a stated range admits, or all.
    lattice: Lattice
    n_stars: int
    values: Tally  # These stars are not flagged as limits.
    detections: Tally  # These stars are neither flagged nor taken as limits.
    lower_limits: Tally  # These stars are flagged as lower limits, or lie at the ceiling.
    censoring: Censoring
    floor: ends.Pile | None
    ceiling: ends.Pile | None
    zeros: int  # This many stars are at zero, have no error, and were not just rounded down.
    too_narrow: int  # This many stars lie further below their broadening than noise allows.
    errors: QuotedErrors
    has_plain_ends: bool  # If so, a search for abrupt ends would find none.

    @property
    def informative(self) -> Tally:
        """The positive detections and limits, from which the population's scale is judged."""
        stars = self.detections.joined(self.censoring.upper).joined(self.lower_limits)
        return stars.where(stars.values > 0)

    def selection(self, edges: Floats) -> Selection:
        """Return the selection. A function is tabulated on these cells of y, once broadened."""
        if callable(self.stated_selection):
            edges = self.measurement.typical_broadening.edges(edges)
            return tabulated(self.stated_selection, self.detections.values, self.lattice, edges)
        return self.truncation

    def with_scales(self, scales: Mapping[str, Any]) -> "Inspection":
        """Return a copy with other values of `error_scale` or `broadening_scale`."""
        return self._replace(measurement=self.measurement._replace(**scales))


def inspect(
    sample: Sample, settings: MeasurementSettings, selection: SelectionOption = None
) -> Inspection:
    """Infer the model of measurement from the stars, wherever the settings leave it open."""
    upper_limits, lower_limits, values = tallies_by_kind(sample)
    typical = _typical_speed(values, sample.scale)
    negligible = _negligible_speed(values, typical)

    # 1. Find piles at the ends. A quick look spares most small samples the full search.
    all_detected = not sample.n_limits and sample.low > negligible
    looks_plain = all_detected and sample.is_short and ends.ends_look_plain(sample.ordered)
    floor = _floor(settings.floor, values, negligible, search=not looks_plain)
    ceiling = _ceiling(settings.ceiling, values, negligible, search=not looks_plain)
    between = _between(values, floor, ceiling)
    positive = between.where(between.values > negligible)

    # 2. Find the rounding of the values that are neither piled nor zero.
    zones = rounding.as_rounding(settings.rounding)
    if isinstance(zones, str):
        zones = rounding.common_rounding(positive)
    lattice = Lattice.of(positive, zones)

    # 3. Summarize the errors, and choose their law.
    if QuotedErrors not in sample.summaries:
        sample.summaries[QuotedErrors] = summarize_errors(sample, values.size, negligible)
    errors = sample.summaries[QuotedErrors]
    has_negatives = bool(values.values[0] < -negligible)
    has_common_error = settings.error_scale == "free" and not errors.quoted
    has_noisy_zeros = positive.size < between.size if has_common_error else errors.at_zero > 0
    noise = choose_noise(settings.noise, errors, typical, has_noisy_zeros and not has_negatives)
    has_noise = bool(errors.typical) or (has_common_error and not noise.clips)

    # 4. Zeros without an error are upper limits, at a speed taken from the slowest measured stars.
    n_zeros = _count_unresolved(between, errors, negligible)
    n_below_limit = min(n_zeros, int(_STRAY_FRACTION * positive.size))
    if has_common_error:
        # A limit above some measured stars would count the slow speeds twice. The fit would answer
        # with a pile of slow stars and far too small an error, so no star lies below the limit.
        n_below_limit = 0
        if not noise.clips:  # The noise itself then explains the values at and below zero.
            n_zeros = 0
    zero_limit = float(positive.at_rank(n_below_limit)) if positive.size else typical
    half_unit = float(lattice.units_at(np.zeros(1))[0]) / 2
    # If the slowest measured stars are listed at one unit of rounding, there is no gap above zero.
    # The zeros are then values that were rounded down.
    if zero_limit < 3 * half_unit:
        zero_limit, n_zeros = half_unit, 0

    # 5. Piles and zeros join the flagged limits.
    floor_levels = ceiling_levels = None
    if floor is not None:
        limit = lattice.boundary_above(floor.reach)
        if limit == 0 and not errors.typical:
            limit = zero_limit
        floor_levels = floor.reach, limit
        upper_limits = upper_limits.joined(_stars_at(limit, floor.stars))
    if ceiling is not None:
        just_below = ceiling.reach * (1 - ends.PILE_WIDTH) if zones else ceiling.reach
        ceiling_levels = ceiling.reach, lattice.boundary_above(just_below)
        lower_limits = lower_limits.joined(_stars_at(ceiling_levels[1], ceiling.stars))
    detections = between
    # A value at or below zero is a detection only if unclipped noise can have taken it there.
    if n_zeros or noise.clips or not has_noise:
        limit = half_unit if errors.typical and not n_zeros else zero_limit
        upper_limits = upper_limits.joined(_stars_at(limit, between.size - positive.size))
        detections = positive
    if not detections.size:
        raise InputValueError("no star has a measured v sin i above zero")

    censoring = Censoring.of(upper_limits, lower_limits, detections)

    # 6. Assemble the model, with the scales on its errors and widths, and with any heaps.
    measurement = Measurement(
        rounding=zones,
        typical_errors=errors.typical,
        zero_limit=zero_limit,
        negligible=negligible,
        floor=floor_levels,
        ceiling=ceiling_levels,
        noise=noise,
        has_common_error=has_common_error,
        broadening=typical_broadening(sample if "broadening" in sample.columns.given else []),
    )
    measurement, free_scales = _with_scales(measurement, settings, typical)
    if settings.rounding == "auto":
        # Negative values show that the catalog left its noise unchanged near zero. The slowest
        # stars then need not be counted together, whatever their errors.
        slow_error = measurement.slow_error if errors.quoted and not has_negatives else 0.0
        heaps = find_heaps(detections, lattice, censoring, slow_error)
        measurement = measurement._replace(heaps=heaps)
    too_narrow = _count_too_narrow(sample, measurement, FREE_WIDTHS in free_scales)
    # A cut at zero loses stars only if noise can take them below it.
    can_be_negative = (errors.quoted > 0 or has_common_error) and not (noise.clips or n_zeros)
    return Inspection(
        settings=settings,
        stated_selection=selection,
        measurement=measurement,
        free_scales=free_scales,
        truncation=_truncation(selection, detections, lattice, floor, ceiling, can_be_negative),
        lattice=lattice,
        n_stars=sample.n_stars,
        values=values,
        detections=detections,
        lower_limits=lower_limits,
        censoring=censoring,
        floor=floor,
        ceiling=ceiling,
        zeros=n_zeros,
        too_narrow=too_narrow,
        errors=errors,
        has_plain_ends=looks_plain and floor is None and ceiling is None,
    )


def _between(values: Tally, floor: ends.Pile | None, ceiling: ends.Pile | None) -> Tally:
    """Return the stars that belong to neither pile."""
    if floor is not None:
        values = values.where(values.values > floor.reach)
    if ceiling is not None:
        values = values.where(values.values < ceiling.reach)
    if not values.size:
        raise InputValueError("no star lies between the floor and the ceiling")
    return values


def _with_scales(
    measurement: Measurement, settings: MeasurementSettings, typical: float
) -> tuple[Measurement, tuple[FreeScale, ...]]:
    """Set the stated scales, and start each free one at the median of its prior."""
    free_scales = []
    if settings.broadening_scale == "free" and measurement.broadening.width:
        free_scales.append(FREE_WIDTHS)
    if measurement.has_common_error:
        free_scales.append(free_common_error(typical))
        measurement = measurement._replace(typical_errors=((0.0, 1.0),))
    elif settings.error_scale == "free":
        free_scales.append(FREE_ERRORS)
    stated = {"error_scale": settings.error_scale, "broadening_scale": settings.broadening_scale}
    scales: dict[str, Any] = {name: scale for name, scale in stated.items() if scale != "free"}
    scales |= {scale.name: scale.median for scale in free_scales}
    return measurement._replace(**scales), tuple(free_scales)


def _count_too_narrow(sample: Sample, measurement: Measurement, width_is_free: bool) -> int:
    """Count the stars that lie over 5 sigma below their broadening.

    The broadening is refused if most stars lie over 2 sigma below it, or if it equals every value.
    """
    if "broadening" not in sample.columns.given:
        return 0
    far_below = impossible = identical = 0
    least_fraction = _LEAST_FREE_WIDTH if width_is_free else 1 - 1e-6
    for chunk in sample:
        stars = chunk.take(np.flatnonzero(chunk.values <= measurement.broadenings_of(chunk)[0]))
        widths, scatters = measurement.broadenings_of(stars)
        spreads = np.hypot(measurement.error_scale * measurement.errors_of(stars), scatters)
        shortfalls = least_fraction * widths - measurement.intervals(stars)[1]
        far_below += int(np.count_nonzero(shortfalls > 2 * spreads))
        impossible += int(np.count_nonzero(shortfalls > 5 * spreads))
        identical += int(np.count_nonzero(widths == stars.values))
    if identical == sample.n_stars:
        template = "the {option.broadening} of every star equals its v sin i; give another column"
        raise InputValueError(Message(template))
    if far_below > sample.n_stars / 2:
        template = (
            "{count} of {size} values lie far below the {option.broadening}, which is typically "
            "{width:.3g} km/s, but it can only widen a line; check its size and its unit"
        )
        width = measurement.typical_broadening.width
        raise InputValueError(Message(template, count=far_below, size=sample.n_stars, width=width))
    return impossible


def _truncation(
    selection: SelectionOption,
    detections: Tally,
    lattice: Lattice,
    floor: ends.Pile | None,
    ceiling: ends.Pile | None,
    can_be_negative: bool,
) -> Selection:
    """Return the range of measured speeds that a stated range of reported values admits."""
    admitted = admitted_range(selection)
    if admitted is None:
        return EVERY_STAR
    low, high = measured_range(admitted, detections, lattice)
    if admitted[0] <= 0 and not can_be_negative:
        low = -math.inf
    # A pile on an end shows that the stars beyond that end entered after all.
    if floor and floor.stars and floor.value <= admitted[0] * _ON_END:
        low = -math.inf
    if ceiling and ceiling.stars and ceiling.value * _ON_END >= admitted[1]:
        high = math.inf
    return Selection(low, high)


def _typical_speed(values: Tally, fallback: float) -> float:
    """Return the median of the values that are clearly above zero, even if most are not."""
    if values.values[-1] <= 0:
        return fallback
    nearly_fastest = values.at_rank(max(min(0.99 * values.size, values.size - 4), 0))
    return float(values.where(values.values > max(1e-6 * nearly_fastest, 0)).quantile(0.5))


def _negligible_speed(values: Tally, typical: float) -> float:
    """Return the speed up to which values stand for zero. One or two such may be real."""
    negligible = ends.NEGLIGIBLE * typical
    return negligible if values.up_to(negligible) - values.up_to(0) >= 3 else 0.0


def _count_unresolved(values: Tally, errors: QuotedErrors, negligible: float) -> int:
    """Count the stars at zero that have no error, and will get none from their neighbours."""
    if not errors.typical:
        return max(int(values.up_to(negligible)) - errors.at_zero, 0)
    at_zero = int(values.counts[np.abs(values.values) <= negligible].sum())
    return max(at_zero - errors.at_zero - errors.missing, 0)


def _stars_at(speed: float, count: float) -> Tally:
    return Tally(np.array([speed]), np.array([float(count)])) if count else NO_STARS


def _floor(setting: Any, values: Tally, negligible: float, search: bool) -> ends.Pile | None:
    """Return the pile at the stated floor, or search for one if the setting is "auto"."""
    if setting is None:
        return None
    if setting != "auto":
        reach = max(setting * (1 + 1e-6), negligible)  # Single precision needs the margin.
        return ends.Pile(setting, reach, int(values.up_to(reach)))
    found = ends.find_floor(values) if search else None
    if found is None or found.value <= negligible:  # Zeros have rules of their own.
        return None
    return _raised(found, values)


def _ceiling(setting: Any, values: Tally, negligible: float, search: bool) -> ends.Pile | None:
    """Return the pile at the stated ceiling, or search for one if the setting is "auto"."""
    if setting is None:
        return None
    if setting != "auto":
        reach = max(setting * (1 - 1e-6), negligible)
        return ends.Pile(setting, reach, int(values.counts[values.values >= reach].sum()))
    return ends.find_ceiling(values.where(values.values > negligible)) if search else None


def _raised(floor: ends.Pile, values: Tally) -> ends.Pile:
    """Raise the limit of a floor that is far too low to have so many stars truly below it.

    Noise put those stars on the floor, so they are slow, but not that slow. The limit is raised
    until the stars below it are no denser than those above it. All stars below it then become upper
    limits, which loses detail but states nothing false.
    """
    median = values.quantile(0.5)
    if floor.value > _LOW_FLOOR * median:
        return floor
    possible = (values.values >= floor.value) & (values.values <= _MAX_RAISED_FLOOR * median)
    speeds = values.values[possible]
    below = values.up_to(speeds)
    # This ratio of counts is one for a flat density, and less than one for a rising density.
    ratios = below / np.maximum(values.up_to(2 * speeds) - below, 1)
    is_too_low = ratios[0] >= _TOO_LOW_RATIO
    can_be_cured = ratios.min() <= _CURABLE_RATIO
    if not (is_too_low and can_be_cured):
        return floor
    first = (ratios <= max(ratios.min(), _TARGET_RATIO)).argmax()
    reach = float(speeds[first]) * (1 + 0.3 * ends.PILE_WIDTH)
    return ends.Pile(floor.value, reach, int(below[first]))
