"""Reads and checks the columns of stars that have a v sin i, a radius and a period."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._measurement.measurement import Measurement
from .._native import inclination
from .._sample.columns import LARGEST_SPEED, StarColumns, Stars
from .._sample.sample import refuse_sentinel
from .._util import checks
from .._util.arrays import as_column
from .._util.errors import InputTypeError, InputValueError
from .._util.messages import Option
from .._util.types import Flags, Floats

# This is the equatorial speed in km/s of a star of one solar radius with a period of one day.
SOLAR_SPEED = 2 * math.pi * 695_700 / 86_400
UPPER, LOWER = 1.0, -1.0
# Each error is at least this fraction of the speed, so that an exact value has a finite likelihood.
_LEAST_ERROR = 1e-6
_VALUES_AT_ONCE = 1 << 18
# These are the mean and the standard deviation of sin^2(latitude), for spots that are spread evenly
# up to a latitude of 40 degrees.
_SPOT_MEAN, _SPOT_SPREAD = 0.1473, 0.1268


class Equators(NamedTuple):
    """The equatorial speeds that follow from radii and periods. NaN marks a missing value."""

    speeds: Floats  # These are 2 pi R / P, in km/s.
    radius_errors: Floats  # The errors of the radius and of the period are relative.
    period_errors: Floats
    shear: float

    def take(self, rows: Any) -> "Equators":
        speeds, radius_errors, period_errors, shear = self
        return Equators(speeds[rows], radius_errors[rows], period_errors[rows], shear)


class Rotators(NamedTuple):
    """Stars with a v sin i and an equatorial speed. Speeds are in km/s, and NaN means missing.

    The columns are in the order of the fields of `Star` in src/inclination.pyx.
    """

    values: Floats  # This is a limit, or the middle of the interval that a detection stands for.
    units: Floats  # This is the width of that interval, which is zero without rounding.
    sides: Floats  # This is UPPER or LOWER for a limit, and zero for a detection.
    errors: Floats
    error_shares: Floats  # Further noise has this standard deviation, as a fraction of the speed.
    widths: Floats  # This is the line broadening that is not due to rotation.
    width_errors: Floats  # This is the scatter of that broadening.
    speeds: Floats  # The last three columns are those of `Equators`.
    radius_errors: Floats
    period_errors: Floats

    @classmethod
    def of(cls, stars: Stars, equators: Equators, measurement: Measurement) -> "Rotators":
        low, high, sigmas = measurement.intervals(stars)
        is_limit = [np.isinf(low), np.isinf(high)]
        errors, relative_errors = sigmas, np.zeros(len(sigmas))
        # Fractional noise has the standard deviation sigma hypot(knee, y).
        if measurement.noise.law == "fractional":
            errors, relative_errors = sigmas * measurement.noise.knee, sigmas
        return cls(
            np.select(is_limit, [high, low], (low + high) / 2),
            np.select(is_limit, [0, 0], high - low),
            np.select(is_limit, [UPPER, LOWER]),
            errors,
            relative_errors,
            *measurement.broadenings_of(stars),
            *equators[:3],
        )

    def take(self, rows: Any) -> "Rotators":
        return Rotators._make(column[rows] for column in self)

    @property
    def speed_errors(self) -> Floats:
        """The sum in quadrature of all errors that are in proportion to the speed."""
        return np.sqrt(self.radius_errors**2 + self.period_errors**2 + self.error_shares**2)

    def measured(self, projected: Floats) -> tuple[Floats, Floats]:
        """Return the mean and the standard deviation of the measured speed, given v sin i.

        The errors are propagated to first order.
        """
        mean = np.hypot(projected, self.widths)
        # This fraction of the squared line width is due to rotation.
        rotation = np.where(self.widths > 0, projected**2 / (mean**2 + 1e-300), 1)
        equator_variance = self.radius_errors**2 + self.period_errors**2
        relative_variance = rotation**2 * equator_variance + self.error_shares**2
        width_variance = (1 - rotation) * self.width_errors**2
        variance = self.errors**2 + relative_variance * mean**2 + width_variance
        return mean, np.sqrt(variance)

    def complete(self) -> Flags:
        return ~np.isnan(sum(self))

    def with_widths_times(self, factor: float) -> "Rotators":
        return self._replace(widths=factor * self.widths, width_errors=factor * self.width_errors)

    def as_limits(self, value: float | Floats, side: float) -> "Rotators":
        """Return the same stars, with each measurement replaced by a limit at this value."""
        zeros = np.zeros(len(self.values))
        return self._replace(values=zeros + value, units=zeros, sides=zeros + side)

    def unrounded(self, finer_than: float | Floats = math.inf) -> "Rotators":
        """Replace any rounding below `finer_than` by noise of the same variance, unit^2 / 12."""
        units = np.where(self.units < finer_than, self.units, 0)
        errors = np.hypot(self.errors, units / math.sqrt(12))
        return self._replace(units=self.units - units, errors=errors)

    def packed(self) -> Floats:
        """Return the array that the compiled code takes, with one row for each star."""
        least = _LEAST_ERROR * np.maximum(self.speeds, np.abs(self.values))
        # Rounding that is finer than the errors is treated as noise. That is faster, and differs
        # by less than 1e-3.
        stars = self.unrounded(finer_than=np.hypot(self.errors, self.speed_errors * self.values))
        return np.column_stack(stars._replace(errors=np.maximum(stars.errors, least)))

    def log_likelihoods(self, sines: Floats) -> Floats:
        """Return the log likelihood of each star (row) at each sin i (column)."""
        packed, sines = self.packed(), np.ascontiguousarray(sines)
        rows = np.empty((len(packed), len(sines)))
        # The work is split into short calls, because Python handles Ctrl-C only between them.
        step = max(_VALUES_AT_ONCE // max(len(sines), 1), 1)
        for start in range(0, len(packed), step):
            part = slice(start, start + step)
            rows[part] = inclination.log_likelihoods(packed[part], sines)
        return rows


def ratio_quartiles(stars: Rotators) -> list[float]:
    """Return the quartiles of v sin i over the equatorial speed, for the positive detections."""
    # The broadening is removed in quadrature. A value near its broadening gives only a rough
    # v sin i, which is kept positive by taking at least a quarter of the value.
    projected = np.sqrt(np.maximum(stars.values**2 - stars.widths**2, stars.values**2 / 16))
    ratios = (projected / stars.speeds)[(stars.sides == 0) & (stars.values > 0)]
    return np.quantile(ratios, [0.25, 0.5, 0.75]).tolist()


def read_rotators(
    vsini: Any,
    period: Any,
    radius: Any,
    period_errors: Any,
    radius_errors: Any,
    differential_rotation: Any,
    **optional: Any,
) -> tuple[Stars, Equators]:
    """Return all rows, including incomplete ones. Radius and period errors default to zero."""
    shear = checks.within(differential_rotation, Option("differential_rotation"), -0.5, 0.5)
    stars = StarColumns(vsini, **optional).read()
    present = ~np.isnan(stars.values)
    if not (np.abs(stars.values[present]) < LARGEST_SPEED).all():
        raise InputValueError("vsini holds an infinite or fill value; use NaN for a missing one")
    periods, period_errors = with_relative_errors(period, period_errors, "period", "d", present)
    radii, radius_errors = with_relative_errors(radius, radius_errors, "radius", "solRad", present)

    # At the latitude l a spot's period is P_equator / (1 - shear sin^2 l). The latitude is unknown,
    # so its mean corrects the period, and its spread adds to the period's error.
    lag = 1 - shear * _SPOT_MEAN
    speeds = SOLAR_SPEED * radii / (periods * lag)
    period_errors = np.hypot(period_errors, shear * _SPOT_SPREAD / lag)

    if (negative := stars.values < 0).any():
        typical = max(float(np.fmax.reduce(speeds[negative], initial=0)), 1)
        refuse_sentinel(float(stars.values[negative].min()), typical, [stars.take(negative)])
    return stars, Equators(speeds, radius_errors, period_errors, shear)


def with_relative_errors(
    given: Any, errors: Any, name: str, unit: str, present: Flags
) -> tuple[Floats, Floats]:
    """Return a checked column of positive values, and their relative errors.

    A row that has no v sin i (is not `present`) may hold anything, and gets the value NaN.
    """
    if given is None:
        raise InputTypeError(f"{name} must be a number or an array, not None")
    values = np.where(present, as_column(given, name, size=len(present), unit=unit).read(), np.nan)
    if len(refused := values[(values < 1e-8) | (values > 1e8)]):
        raise InputValueError(
            f"{name} must be positive, from 1e-8 to 1e8 {unit}, but one is {refused[0]:g}; "
            "use NaN for a missing one"
        )
    if errors is None:
        return values, np.zeros(len(values))
    errors = as_column(errors, f"{name}_errors", size=len(present), unit=unit).read()
    errors = np.where(np.isnan(values), np.nan, errors)
    if len(refused := errors[(errors < 0) | (errors > 1e8)]):
        raise InputValueError(
            f"{name}_errors must be 0 to 1e8 {unit}, but one is {refused[0]:g}; "
            "use NaN for a missing one"
        )
    return values, errors / values
