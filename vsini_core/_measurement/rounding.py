"""How coarsely a catalog's values were rounded, as stated or as the values show."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._sample.tally import Tally
from .._util import checks
from .._util.errors import InputTypeError, InputValueError
from .._util.types import Floats

# Each pair is a zone: the speed at which it starts and its rounding unit, both in km/s. The zones
# are in increasing order, and there are none if the values are not rounded.
Rounding: TypeAlias = tuple[tuple[float, float], ...]

_FINEST = 2e-5  # A unit below this fraction of the largest value has no effect on a result.
# A value may miss a multiple by this fraction of the unit, for single precision or few digits.
_ON_LATTICE = 0.005

# Observers favour round numbers. Such heaping counts as coarser rounding only if it is certain,
# large and widespread, since all stars from there on then lose their finer digits.
# The log likelihood ratio must exceed this, which is p = 1e-5, as many units and starts are tried.
_HEAP_EVIDENCE = 10.0
_HEAP_HEIGHT = 2.0  # A heap holds this many times the stars of each neighbouring value.
_HEAP_FRACTION = 0.15  # The heaps' excess is this fraction of the stars from the first heap on.
_FEWEST_HEAPS = 3


def as_rounding(rounding: Any) -> Rounding | str:
    """Check the `rounding` option, and return its zones or "auto"."""
    if isinstance(rounding, str):
        return checks.choice(rounding, "rounding", ("auto",))
    if rounding is None or rounding is False:
        return ()
    if not isinstance(rounding, Mapping | tuple | list):
        rounding = {0: rounding}
    try:
        pairs = dict(rounding).items()
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            f"rounding must be a unit or map speeds to units, not {rounding!r}"
        ) from error
    zones = sorted(
        (checks.number(speed, "rounding", "km/s"), checks.number(unit, "rounding", "km/s"))
        for speed, unit in pairs
    )
    if not all(0 <= value <= 1e30 for zone in zones for value in zone):
        raise InputValueError(f"rounding must have speeds and units from 0 to 1e30, not {zones}")
    return tuple(zones) if any(unit for _, unit in zones) else ()


def describe(rounding: Rounding) -> str:
    """Describe the zones in words, such as "1 km/s, 5 km/s from 30"."""
    zones = (f"{unit:g} km/s" + (f" from {start:g}" if start else "") for start, unit in rounding)
    return ", ".join(zones) or "none"


def _units(speeds: Floats, rounding: Rounding, side: Any) -> Floats:
    """Return the unit to the "left" or "right" of each speed. The first zone is open below."""
    starts = [start if start > 0 else -math.inf for start, _ in rounding]
    units = np.array([0.0, *(unit for _, unit in rounding)])
    return units[np.searchsorted(starts, speeds, side=side)]


def intervals(values: Floats, rounding: Rounding) -> tuple[Floats, Floats]:
    """Return the middle and the width of the interval that each rounded value stands for.

    A value at the start of a zone reaches down by half the old unit and up by half the new.
    """
    if not rounding:
        return values, np.zeros(len(values))
    down, up = _units(values, rounding, "left"), _units(values, rounding, "right")
    return values + (up - down) / 4, (up + down) / 2


class Lattice(NamedTuple):
    """The values that a catalog can list: `offset` plus the multiples of each zone's unit."""

    rounding: Rounding
    offset: float

    @classmethod
    def of(cls, stars: Tally, rounding: Rounding) -> "Lattice":
        """Find the offset: half a unit if the values are the middles of bins that start at zero."""
        if len(rounding) == 1 and len(stars.values):
            half = rounding[0][1] / 2
            if _on_lattice(stars.values + half, 2 * half).all():
                return cls(rounding, half)
        return cls(rounding, 0.0)

    def units_at(self, speeds: Floats) -> Floats:
        """Return the width of the interval that a value at each speed stands for."""
        return intervals(speeds.clip(-1e30, 1e30), self.rounding)[1]

    def boundaries_above(self, speeds: Floats) -> Floats:
        """Return the boundary between the rounded values up to each speed and those above it."""
        if not self.rounding:
            return speeds
        unit = _units(speeds, self.rounding, "right")
        steps = np.floor((speeds - self.offset) / np.where(unit > 0, unit, 1) + 1e-4)
        return np.where(unit > 0, self.offset + (steps + 0.5) * unit, speeds)

    def boundary_above(self, speed: float) -> float:
        return float(self.boundaries_above(np.array([speed]))[0])

    def enclosing(self, low: float, high: float) -> tuple[float, float]:
        """Return the measured speeds between which the values from `low` to `high` lie."""
        margin = 1e-9 * (high - low)
        unit = self.rounding[0][1] if self.rounding else 0
        ends = self.boundaries_above(np.array([low - margin - unit / 4, high + margin]))
        return float(ends[0]), float(ends[1])


def common_rounding(stars: Tally) -> Rounding:
    """Find the one unit of which all positive values are multiples, if there is one."""
    values = stars.values[stars.values > 0]
    unit = _common_unit(values) if len(values) > 1 else 0.0
    return ((0.0, unit),) if unit else ()


def detect(stars: Tally) -> Rounding:
    """Find the common unit, and then zones in which the values favour a coarser one.

    A KDE and the bars of a figure need these zones. The likelihood uses `heaps.py` instead.
    """
    stars = stars.where(stars.values > 0)
    if len(stars.values) < 2:
        return ()
    base = _common_unit(stars.values)
    zones = [(0.0, base)] if base else []
    if stars.counts.max() < 3:
        return tuple(zones)
    finer_units = [base] if base else []
    for unit in _round_units(max(base, _FINEST * stars.values[-1]), stars.values[-1]):
        divisors = [finer for finer in finer_units if _on_lattice(np.array(unit), finer)]
        if base and (unit < 1.5 * base or not divisors):
            continue
        start = _first_heap(stars, unit, max(divisors, default=0.0))
        if start is not None:
            finer_units.append(unit)
            zones = [zone for zone in zones if zone[0] < start] + [(start, unit)]
    return tuple(zones)


def _round_units(finest: float, coarsest: float) -> list[float]:
    """Return 1, 2, 2.5 and 5 times each power of ten that this range spans."""
    powers = range(math.floor(math.log10(finest)), math.ceil(math.log10(coarsest)))
    return [float(f"{digit}e{power}") for power in powers for digit in (1, 2, 2.5, 5)]


def _on_lattice(values: Floats, unit: float) -> Any:
    return np.abs(values / unit - np.round(values / unit)) < _ON_LATTICE


def _common_unit(distinct: Floats) -> float:
    """Return the common unit, or zero. It divides the smallest gap, or is a power of ten."""
    gap, finest = float(np.diff(distinct).min()), _FINEST * distinct[-1]
    if gap < finest:
        return 0.0
    # Rounding a candidate to fewer digits removes the error of single precision.
    candidates = [float(f"{gap / k:.{digits}g}") for k in range(1, 6) for digits in (2, 4, 17)]
    candidates += [10.0 ** (math.floor(math.log10(1.001 * gap)) - k) for k in range(5)]
    for unit in candidates:
        if not finest <= unit <= distinct[-1] / 2:
            continue
        # The values may be the middles of bins that start at zero.
        if _on_lattice(distinct, unit).all() or _on_lattice(distinct + unit / 2, unit).all():
            return unit
    return 0.0


def _first_heap(stars: Tally, unit: float, finer: float) -> float | None:
    """Return the speed from which the multiples of `unit` hold too many stars, or None.

    Each multiple is compared with its two neighbours, which lie at the distance `finer`.
    """
    # 1. Count the stars on each multiple, and on the two finer values beside it.
    nearest = np.round(stars.values / unit)
    distance = np.abs(stars.values - nearest * unit)
    tolerance = 0.01 * finer if finer else 1e-5 * unit
    is_on = distance < tolerance
    is_beside = (np.abs(distance - finer) < tolerance) & ~is_on
    multiples, which = np.unique(nearest, return_inverse=True)
    on = np.bincount(which, np.where(is_on, stars.counts, 0))
    beside = np.bincount(which, np.where(is_beside, stars.counts, 0))
    if abs(unit - 2 * finer) < tolerance:  # A value halfway between multiples is beside both.
        beside *= 2
    is_heap = on > beside / 2 + 1

    # 2. Sum the counts from each multiple upwards, as if the zone began there.
    heaped, neighbours, heaps, total = (
        np.cumsum(counts[::-1], dtype=np.float64)[::-1]
        for counts in (on, beside, is_heap, np.bincount(which, stars.counts))
    )

    # 3. Without heaps, a multiple holds 1/3 of the stars on it and on its two neighbours. The
    # evidence is the binomial log likelihood ratio against that hypothesis.
    both = np.maximum(heaped + neighbours, 1)
    evidence = heaped * np.log(np.maximum(3 * heaped / both, 1e-9))
    evidence += neighbours * np.log(np.maximum(1.5 * neighbours / both, 1e-9))
    are_high = heaped >= _HEAP_HEIGHT * neighbours / 2
    are_widespread = (heaped - neighbours / 2 >= _HEAP_FRACTION * total) & (heaps >= _FEWEST_HEAPS)
    are_certain = evidence > _HEAP_EVIDENCE
    credible = (multiples > 0) & is_heap & are_high & are_widespread & are_certain
    if not credible.any():
        return None
    return float(f"{multiples[np.where(credible, evidence, 0).argmax()] * unit:.10g}")
