"""How coarsely a catalog's values were rounded, as stated or as the values show."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._util import checks
from .._util.errors import InputTypeError, InputValueError
from .._util.types import Floats
from .tally import Tally

# Pairs of (from this speed on, this unit) in km/s, rising. Empty where nothing is rounded.
Rounding: TypeAlias = tuple[tuple[float, float], ...]

_FINEST = 2e-5  # Of the largest value. Finer rounding changes nothing.
_HEAP_EVIDENCE = 10.0  # Log likelihood ratio.
_HEAP_HEIGHT = 2.0  # Times the neighbouring values.
_HEAP_SHARE = 0.15  # Of the stars from the first heap on.


def as_rounding(rounding: Any) -> Rounding | str:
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
    zones = (f"{unit:g} km/s" + f" from {speed:g}" * (speed > 0) for speed, unit in rounding)
    return ", ".join(zones) or "none"


def intervals(values: Floats, rounding: Rounding) -> tuple[Floats, Floats]:
    """The middle and the width of the interval that each value stands for.

    A value at the start of a zone reaches down by the old unit and up by the new.
    """
    if not rounding:
        return values, np.zeros(len(values))
    starts = [speed if speed > 0 else -math.inf for speed, _ in rounding]
    units = np.array([0, *(unit for _, unit in rounding)])
    down = units[np.searchsorted(starts, values, side="left")]
    up = units[np.searchsorted(starts, values, side="right")]
    return values + (up - down) / 4, (up + down) / 2


def boundaries_above(speeds: Any, rounding: Rounding, offset: float) -> Floats:
    """The measured speed that parts the values up to each speed from those above it.

    The values are `offset` plus multiples of their unit.
    """
    speeds = np.atleast_1d(np.asarray(speeds, dtype=float))
    starts = [speed if speed > 0 else -math.inf for speed, _ in rounding]
    units = np.array([0.0, *(unit for _, unit in rounding)])
    unit = units[np.searchsorted(starts, speeds, side="right")]
    steps = np.floor((speeds - offset) / np.where(unit > 0, unit, 1) + 1e-4)
    return np.where(unit > 0, offset + (steps + 0.5) * unit, speeds)


def lattice_offset(stars: Tally, rounding: Rounding) -> float:
    """Half a unit if the values are the middles of bins that start at zero, or else zero."""
    if len(rounding) != 1 or not len(stars.values):
        return 0.0
    half = rounding[0][1] / 2
    return half if _on_lattice(stars.values + half, 2 * half).all() else 0.0


def detect(stars: Tally) -> Rounding:
    """Find the lattice that all values share, then coarser ones on which they heap."""
    stars = stars.where(stars.values > 0)
    distinct, counts = stars.values, stars.counts
    if len(distinct) < 2:
        return ()
    base = _common_unit(distinct)
    zones = [(0.0, base)] if base else []
    if counts.max() < 3:
        return tuple(zones)
    finer_units = [base] if base else []
    lowest = math.floor(math.log10(max(base, _FINEST * distinct[-1])))
    for power in range(lowest, math.ceil(math.log10(distinct[-1]))):
        for unit in (float(f"{digit}e{power}") for digit in (1, 2, 2.5, 5)):
            divisors = [finer for finer in finer_units if _on_lattice(np.array(unit), finer)]
            if unit < 1.5 * base or (base and not divisors):
                continue
            start = _first_heap(distinct, counts, unit, max(divisors, default=0.0))
            if start is not None:
                finer_units.append(unit)
                zones = [zone for zone in zones if zone[0] < start] + [(start, unit)]
    return tuple(zones)


def _on_lattice(values: Floats, unit: float, tolerance: float = 0.005) -> Any:
    return np.abs(values / unit - np.round(values / unit)) < tolerance


def _common_unit(distinct: Floats) -> float:
    gap, finest = float(np.diff(distinct).min()), _FINEST * distinct[-1]
    if gap < finest:
        return 0.0
    # Fewer digits undo the error of single precision.
    candidates = [float(f"{gap / k:.{digits}g}") for k in range(1, 6) for digits in (2, 4, 17)]
    candidates += [10.0 ** (math.floor(math.log10(1.001 * gap)) - k) for k in range(5)]
    for unit in candidates:
        # The values may be the middles of bins that start at zero.
        if finest <= unit <= distinct[-1] / 2 and any(
            _on_lattice(distinct + offset, unit).all() for offset in (0, unit / 2)
        ):
            return unit
    return 0.0


def _first_heap(distinct: Floats, counts: Any, unit: float, finer: float) -> float | None:
    """The speed from which multiples of `unit` stand out from their neighbours `finer` away."""
    multiple = np.round(distinct / unit)
    distance = np.abs(distinct - multiple * unit)
    near = 0.01 * finer or 1e-5 * unit
    on = distance < near
    beside = (np.abs(distance - finer) < near) & ~on
    multiples, which = np.unique(multiple, return_inverse=True)

    def from_each_multiple(weights: Any) -> Any:
        return np.cumsum(np.bincount(which, weights)[::-1])[::-1]

    # A value halfway between two multiples is a neighbour of both.
    sides = 2 if abs(unit - 2 * finer) < near else 1
    heaped, neighbours = (
        from_each_multiple(counts * on),
        from_each_multiple(counts * beside * sides),
    )
    both = np.maximum(heaped + neighbours, 1)
    # Without heaps a multiple holds a third of itself and its two neighbours.
    evidence = heaped * np.log(np.maximum(3 * heaped / both, 1e-9))
    evidence += neighbours * np.log(np.maximum(1.5 * neighbours / both, 1e-9))
    towering = np.bincount(which, counts * on) > np.bincount(which, counts * beside * sides) / 2 + 1
    credible = (
        (multiples > 0)
        & towering
        & (heaped >= _HEAP_HEIGHT * neighbours / 2)
        & (heaped - neighbours / 2 >= _HEAP_SHARE * from_each_multiple(counts))
        & (np.cumsum(towering[::-1])[::-1] >= 3)
        & (evidence > _HEAP_EVIDENCE)
    )
    if not credible.any():
        return None
    return float(f"{multiples[np.where(credible, evidence, 0).argmax()] * unit:.10g}")
