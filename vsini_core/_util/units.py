"""Units, as text and as astropy, unyt, pint and xarray attach them to arrays."""

import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from .errors import InputValueError
from .extras import require

_KM_IN = {"km": 1.0, "m": 1e-3, "cm": 1e-5}
_PER_SECOND = r"(?:(?:/|per|p)?s(?:ec(?:ond)?)?|s(?:ec)?-1|s1)"
_SPEED = re.compile(
    r"(?:10(?P<power>[-+]\d)|(?P<scale>\d*\.?\d+(?:e[-+]?\d\d?)?))?\.?"
    rf"(?P<length>[kc]?m){_PER_SECOND}"
)


def size_of_speed(unit: str) -> float | None:
    """Return the size of a unit in km/s, or None if the text is not a known linear speed."""
    spelled = re.sub(r"^10(\^|\*\*)(?=\d)", "10+", unit.strip().lower())
    spelled = re.sub(r"[\s_^*·]|(?<=m)\.|\((?=-1)|(?<=-1)\)", "", spelled)
    spelled = re.sub(r"met(er|re)s?", "m", spelled.replace("kilo", "k").replace("centi", "c"))
    match = _SPEED.fullmatch(spelled)
    if not match:
        return None
    scale = 10.0 ** int(match["power"]) if match["power"] else float(match["scale"] or 1)
    return scale * _KM_IN[match["length"]] or None


def unit_of(value: Any) -> Any:
    """Return the unit that a value carries, as an object or as text, or None if it has none."""
    if type(value) in (float, int, np.float64, np.ndarray):
        return None
    # pint's pandas columns keep the unit in their dtype, and Dask keeps it in `_meta`.
    holders = [value, getattr(value, "dtype", None), getattr(value, "_meta", None)]
    if isinstance(value, np.ma.MaskedArray) or hasattr(value, "dims"):
        holders.insert(1, getattr(value, "data", None))
    # A Series gives its entries as attributes, so one labelled "unit" would pass for a unit.
    holders = holders[1:] if hasattr(value, "iloc") else holders
    found = [getattr(holder, key, None) for holder in holders for key in ("unit", "units")]
    if isinstance(attributes := getattr(value, "attrs", None), Mapping):
        found += [attributes.get("units"), attributes.get("unit")]
    for unit in found:
        unit = unit.decode(errors="replace") if isinstance(unit, bytes) else unit
        is_unit = isinstance(unit, str) or any(
            hasattr(unit, mark) for mark in ("to", "dimensionality", "dimensions")
        )
        if is_unit and str(unit) not in ("", "dimensionless"):
            return unit
    return None


def unit_factor(value: object, name: str, target: str = "km/s") -> float:
    """Return the factor that converts a value to the unit `target`, or one if it has no unit."""
    unit = unit_of(value)
    if unit is None or str(unit) == target:
        return 1.0
    if isinstance(unit, str) and target == "km/s":
        factor = size_of_speed(unit)
    else:
        factor = _linear_factor(unit, target)
    if factor is None:
        raise InputValueError(f"{name} has the unit '{unit}', which is not a multiple of {target}")
    return factor


def _linear_factor(unit: Any, target: str) -> float | None:
    if isinstance(unit, str):
        unit = require("astropy.units", f"The unit {unit!r}").Unit(unit, parse_strict="silent")
    try:
        converted = [(size * unit).to(target) for size in (1.0, 2.0)]
    except Exception:  # Each library of units raises its own classes of error.
        return None
    one, two = (float(x.magnitude if hasattr(x, "magnitude") else x.value) for x in converted)
    return one if math.isclose(two, 2 * one) else None
