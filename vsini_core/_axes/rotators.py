"""Stars with a v sin i, a radius and a period: the caller's columns, checked."""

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

SOLAR_SPEED = 2 * math.pi * 695_700 / 86_400  # km/s at one solar radius and a period of one day.
UPPER, LOWER = 1.0, -1.0
_LEAST_ERROR = 1e-6  # Of the speed. It makes an exact value a density.
_VALUES_AT_ONCE = 1 << 18
# The mean and the standard deviation of sin^2(latitude), for spots spread evenly up to 40 degrees.
_SPOT_MEAN, _SPOT_SPREAD = 0.1473, 0.1268


class Equators(NamedTuple):
    """What radii and periods say of the stars. NaN is missing."""

    speeds: Floats  # 2 pi R / P, in km/s.
    radius_errors: Floats  # Relative, as are the next.
    period_errors: Floats
    shear: float

    def take(self, rows: Any) -> "Equators":
        speeds, radius_errors, period_errors, shear = self
        return Equators(speeds[rows], radius_errors[rows], period_errors[rows], shear)


class Rotators(NamedTuple):
    """The columns of the kernel's `Star`. Speeds are in km/s, and NaN is missing."""

    values: Floats  # A limit, or the middle of the interval that a detection stands for.
    units: Floats  # The width of that interval.
    sides: Floats  # UPPER or LOWER for a limit, or zero.
    errors: Floats
    error_shares: Floats  # The part of the noise that is in proportion to the speed.
    widths: Floats  # The broadening, and its scatter.
    width_errors: Floats
    speeds: Floats  # This and the next as in `Equators`.
    radius_errors: Floats
    period_errors: Floats

    @classmethod
    def of(cls, stars: Stars, equators: Equators, measurement: Measurement) -> "Rotators":
        low, high, sigmas = measurement.intervals(stars)
        is_limit = [np.isinf(low), np.isinf(high)]
        errors, shares = sigmas, np.zeros(len(sigmas))
        if measurement.noise.law == "fractional":  # Its standard deviation is sigma hypot(knee, y).
            errors, shares = sigmas * measurement.noise.knee, sigmas
        return cls(
            np.select(is_limit, [high, low], (low + high) / 2),
            np.select(is_limit, [0, 0], high - low),
            np.select(is_limit, [UPPER, LOWER]),
            errors,
            shares,
            *measurement.broadenings_of(stars),
            *equators[:3],
        )

    def take(self, rows: Any) -> "Rotators":
        return Rotators._make(column[rows] for column in self)

    @property
    def speed_errors(self) -> Floats:
        """All errors that are in proportion to the speed, together."""
        return np.sqrt(self.radius_errors**2 + self.period_errors**2 + self.error_shares**2)

    def measured(self, projected: Floats) -> tuple[Floats, Floats]:
        """To first order, the mean and the standard deviation of the measured speed, given y."""
        mean = np.hypot(projected, self.widths)
        share = np.where(self.widths > 0, projected**2 / (mean**2 + 1e-300), 1)
        relative = share**2 * (self.radius_errors**2 + self.period_errors**2) + self.error_shares**2
        variance = self.errors**2 + relative * mean**2 + (1 - share) * self.width_errors**2
        return mean, np.sqrt(variance)

    def complete(self) -> Flags:
        return ~np.isnan(sum(self))

    def with_widths_times(self, factor: float) -> "Rotators":
        return self._replace(widths=factor * self.widths, width_errors=factor * self.width_errors)

    def as_limits(self, value: float | Floats, side: float) -> "Rotators":
        """The same stars, known only to be measured on one side of a value."""
        zeros = np.zeros(len(self.values))
        return self._replace(values=zeros + value, units=zeros, sides=zeros + side)

    def unrounded(self, finer_than: float | Floats = math.inf) -> "Rotators":
        """Rounding as noise of the same variance, unit^2 / 12."""
        units = np.where(self.units < finer_than, self.units, 0)
        errors = np.hypot(self.errors, units / math.sqrt(12))
        return self._replace(units=self.units - units, errors=errors)

    def packed(self) -> Floats:
        least = _LEAST_ERROR * np.maximum(self.speeds, np.abs(self.values))
        # Rounding that is finer than the errors differs from noise by under 1e-3, and costs less.
        stars = self.unrounded(finer_than=np.hypot(self.errors, self.speed_errors * self.values))
        return np.column_stack(stars._replace(errors=np.maximum(stars.errors, least)))

    def log_likelihoods(self, sines: Floats) -> Floats:
        """Of each star (row) at each sin i (column)."""
        packed, sines = self.packed(), np.ascontiguousarray(sines)
        rows = np.empty((len(packed), len(sines)))
        step = max(_VALUES_AT_ONCE // max(len(sines), 1), 1)  # Ctrl-C is heard between the calls.
        for start in range(0, len(packed), step):
            part = slice(start, start + step)
            rows[part] = inclination.log_likelihoods(packed[part], sines)
        return rows


def ratio_quartiles(stars: Rotators) -> list[float]:
    """Of v sin i over the equatorial speed, among the detections above zero."""
    # A value near its broadening gives only a rough v sin i, but one that is above zero.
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
    """Every row, complete or not. Errors of radius or period that are not given are zero."""
    shear = checks.within(differential_rotation, Option("differential_rotation"), -0.5, 0.5)
    stars = StarColumns(vsini, **optional).read()
    present = ~np.isnan(stars.values)
    if not (np.abs(stars.values[present]) < LARGEST_SPEED).all():
        raise InputValueError("vsini holds an infinite or fill value; use NaN for a missing one")
    periods, of_period = with_relative_errors(period, period_errors, "period", "d", present)
    radii, of_radius = with_relative_errors(radius, radius_errors, "radius", "solRad", present)

    # At the latitude l a spot's period is P_equator / (1 - shear sin^2 l).
    lag = 1 - shear * _SPOT_MEAN
    speeds = SOLAR_SPEED * radii / (periods * lag)
    of_period = np.hypot(of_period, shear * _SPOT_SPREAD / lag)

    if (negative := stars.values < 0).any():
        typical = max(float(np.fmax.reduce(speeds[negative], initial=0)), 1)
        refuse_sentinel(float(stars.values[negative].min()), typical, [stars.take(negative)])
    return stars, Equators(speeds, of_radius, of_period, shear)


def with_relative_errors(
    given: Any, errors: Any, name: str, unit: str, present: Flags
) -> tuple[Floats, Floats]:
    """Positive values and their relative errors. A row without v sin i may hold anything."""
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
