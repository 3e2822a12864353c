"""This module reads units as file headers and column names spell them."""

import re
from collections.abc import Mapping

from ..._util.units import size_of_speed
from .markup import plain

# Each table maps the spellings of a unit to its size. The solar radius is the IAU's nominal value,
# 695700 km.
DAYS_IN = {
    "d|days?": 1.0,
    "h|hrs?|hours?": 1 / 24,
    "min|mins|minutes?": 1 / 1440,
    "s|sec|seconds?": 1 / 86_400,
    "yr|yrs|years?": 365.25,
}
SOLAR_RADII_IN = {
    "solrad|r(?:sun|sol|solar|odot|o)|solar(?:radi(?:i|us)|units)?|sun": 1.0,
    "km": 1 / 695_700,
    "m": 1e-3 / 695_700,
    "cm": 1e-5 / 695_700,
    "au": 149_597_870.7 / 695_700,
}
_OTHER_UNIT = re.compile(r"dex|mag|k|deg|days?|[kmg]?yr|k?pc|mas|%|k?m/h|rad/\w+|log.*", re.I)


def km_per_second(unit: str) -> float | None:
    """Return the size of a unit in km/s, or None if it is not a known linear speed."""
    return size_of_speed(plain(unit[:60]))


def size_among(sizes: Mapping[str, float], unit: str) -> float | None:
    letters = re.sub(r"[\s_()]", "", plain(unit[:60]).lower())
    return next((size for pattern, size in sizes.items() if re.fullmatch(pattern, letters)), None)


def is_unit(text: str) -> bool:
    """Return whether the text is a unit of speed or another unit common in tables of stars."""
    return bool(km_per_second(text) or _OTHER_UNIT.fullmatch(text.strip()))


def without_brackets(unit: str) -> str:
    return plain(unit).strip("()[] ")
