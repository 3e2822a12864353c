"""Finds how the stars were measured, and selects those that a fit of the axes can use."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from .._measurement.broadening import typical_broadening
from .._measurement.catalog_warnings import NO_WIDTH_TO_SCALE, pile_warnings
from .._measurement.inspection import Inspection, inspect
from .._measurement.measurement import Measurement
from .._measurement.noise import Noise
from .._measurement.rounding import Lattice, as_rounding
from .._measurement.selection import SelectionOption, admitted_range, selection_probability
from .._measurement.settings import MeasurementSettings
from .._sample.columns import StarColumns, Stars
from .._sample.sample import MIN_STARS, Sample, outside_range
from .._util.errors import InputValueError
from .._util.messages import Message
from .._util.types import Flags, Floats
from . import assumptions
from .rotators import Equators, Rotators, ratio_quartiles

MAX_STARS = 100_000
# Fewer stars than this can share a value, or a unit of rounding, by chance. So the settings in
# _SEARCHES are not inferred from such a sample.
_FEW = 20
_SEARCHES = ("rounding", "floor", "ceiling")
_NEIGHBOURS = 9  # A missing error is replaced by the median error of this many similar stars.


class Members(NamedTuple):
    """The stars that enter a fit of the axes, and what was assumed about them."""

    stars: Rotators
    rows: Flags  # This is True for each of the caller's rows that is among the stars.
    selection: SelectionOption  # If this is a range, it applies to measured speeds before rounding.
    assumptions: list[str]
    warnings: list[str]
    has_free_width: bool


def measurement_of(
    stars: Stars, settings: MeasurementSettings, selection: SelectionOption = None
) -> tuple[Measurement, Inspection | None]:
    """Return the model of measurement, and its inspection if the sample allows one."""
    if settings.noise == "quadrature":
        template = "{option.noise:quadrature} cannot be modelled together with radii and periods"
        raise InputValueError(Message(template))
    if isinstance(settings.error_scale, str):
        template = (
            "{option.error_scale:free} needs a fit of the speeds; state the scale that it finds"
        )
        raise InputValueError(Message(template))
    if len(stars.values) < _FEW:
        searched = [name for name in _SEARCHES if getattr(settings, name) == "auto"]
        settings = dataclasses.replace(settings, **dict.fromkeys(searched, None))  # type: ignore
    try:
        sample = Sample(StarColumns.of(stars))
    except InputValueError:
        return _as_stated(settings)._replace(broadening=typical_broadening([stars])), None
    inspection = inspect(sample, settings, selection)
    if inspection.measurement.noise.law == "quadrature":  # The errors are then taken as quoted.
        inspection = inspect(sample, dataclasses.replace(settings, noise="clipped"), selection)
    return inspection.measurement, inspection


def _as_stated(settings: MeasurementSettings) -> Measurement:
    """Return the model of measurement that the settings state, without looking at the stars."""
    zones = as_rounding(settings.rounding)
    lattice = Lattice(() if isinstance(zones, str) else zones, 0.0)
    floor = ceiling = None
    if isinstance(settings.floor, float):
        floor = settings.floor, lattice.boundary_above(settings.floor)
    if isinstance(settings.ceiling, float):
        ceiling = settings.ceiling, -lattice.boundary_above(-settings.ceiling)
    scale = settings.broadening_scale
    return Measurement(
        lattice.rounding,
        floor=floor,
        ceiling=ceiling,
        noise=Noise("gaussian" if settings.noise == "auto" else settings.noise, knee=1e-6),
        error_scale=float(settings.error_scale),
        broadening_scale=1.0 if scale == "free" else float(scale),
    )


def members_of(
    stars: Stars,
    equators: Equators,
    settings: MeasurementSettings,
    selection: SelectionOption,
    nan_policy: str,
) -> Members:
    # 1. Keep the complete rows inside the selection.
    rows = ~np.isnan(stars.values + equators.speeds)
    if nan_policy == "raise" and not rows.all():
        raise InputValueError(
            f"star {rows.argmin()} has a NaN or masked value, period or radius, and "
            "nan_policy is 'raise'"
        )
    assumed = []
    if admitted := admitted_range(selection):
        if (outside := outside_range(stars, *admitted) & rows).any():
            count = assumptions.stars_counted(outside.sum())
            assumed.append(f"Left out as outside the selection: {count}.")
        rows &= ~outside
    stars, equators = stars.take(rows), equators.take(rows)
    _refuse_unusable(stars, len(rows), selection)

    # 2. Find how the stars were measured, and fill in missing errors. The stars without errors are
    #    often the limits, so the fit would be biased if they were dropped.
    measurement, inspection = measurement_of(stars, settings, selection)
    missing = {
        "v sin i": stars.errors if measurement.typical_errors else None,
        "radius": equators.radius_errors,
        "period": equators.period_errors,
    }
    for name, errors in missing.items():
        if errors is not None and 0 < (count := np.isnan(errors).sum()) < len(errors):
            counted = assumptions.stars_counted(count)
            assumed.append(f"A missing error of {name} is that of stars of like speed: {counted}.")
    equators = equators._replace(
        radius_errors=_filled(equators.radius_errors, equators.speeds),
        period_errors=_filled(equators.period_errors, equators.speeds),
    )
    rotators = Rotators.of(stars, equators, measurement)
    _refuse_odd_ratios(rotators)
    if zeros := np.count_nonzero((stars.values <= measurement.negligible) & (rotators.sides > 0)):
        assumed.append(f"A v sin i of zero is an upper limit: {assumptions.stars_counted(zeros)}.")

    # 3. Collect the warnings and the assumptions.
    warnings = assumptions.error_warnings(rotators)
    if inspection is not None:
        warnings += pile_warnings(inspection) + assumptions.cut_warnings(inspection)
        if admitted:
            low, high = inspection.truncation[:2]
            selection = None if low == -math.inf else low, None if high == math.inf else high
    assumed = assumptions.measurement_assumptions(rotators, measurement, equators.shear) + assumed
    has_free_width = settings.broadening_scale == "free" and bool(rotators.widths.any())
    if settings.broadening_scale != 1 and not rotators.widths.any():
        warnings.append(Message(NO_WIDTH_TO_SCALE))
    return Members(rotators, rows, selection, assumed, warnings, has_free_width)


def _refuse_unusable(stars: Stars, given: int, selection: SelectionOption) -> None:
    size = len(stars.values)
    if size < MIN_STARS:
        raise InputValueError(
            f"too few stars: {size} of {given} have a v sin i, a period and a radius"
            f"{' inside the selection' if selection else ''}, and at least {MIN_STARS} are needed"
        )
    if size > MAX_STARS:
        raise InputValueError(f"there are {size} stars, above the limit of {MAX_STARS}")
    if callable(selection) and not selection_probability(selection, stars.values).all():
        raise InputValueError("selection gives no chance of entering to a star that has entered")


def _refuse_odd_ratios(stars: Rotators) -> None:
    if not ((stars.sides == 0) & (stars.values > 0)).any():
        raise InputValueError("every v sin i is a limit or not positive, which fixes no law")
    ratio = ratio_quartiles(stars)[1]
    if not 0.01 < ratio < 100:  # No law of axes gives such a ratio, but a wrong unit does.
        raise InputValueError(
            f"v sin i is typically {ratio:.3g} times 2 pi R / P; the units should be km/s, "
            "solar radii and days"
        )


def _filled(errors: Floats, speeds: Floats) -> Floats:
    """Replace a missing error of radius or period by the median of the stars nearest in speed."""
    missing = np.isnan(errors)
    filled = np.where(missing, 0, errors)
    if missing.any() and not missing.all():
        order = np.argsort(speeds[~missing], kind="stable")
        known, known_errors = speeds[~missing][order], errors[~missing][order]
        count = min(_NEIGHBOURS, len(known))
        first = np.clip(known.searchsorted(speeds[missing]) - count // 2, 0, len(known) - count)
        filled[missing] = np.median(known_errors[first[:, None] + np.arange(count)], axis=1)
    return filled
