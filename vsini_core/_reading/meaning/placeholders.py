"""This module recognizes the numbers that catalogs write where they have no value."""

import numpy as np

from ..._util.types import Flags, Floats

_SPEED_OF_LIGHT = 299_792.458
# Noise can make a speed slightly negative, but never this negative, in km/s.
_IMPOSSIBLY_NEGATIVE = -99
# Stars do rotate at 99 km/s or 9999 m/s, so positive nines are placeholders only from 999 km/s.
_SMALLEST_POSITIVE_NINES = 999
# Negative nines are placeholders from -9, in the file's unit.
_LARGEST_NEGATIVE_NINES = -9
# An error of 9 or 9.9 km/s is plausible, so the smallest placeholder among errors is 9.99 km/s.
_SMALLEST_ERROR_MARKER = 9.95
# Errors from this size in km/s are rare, so less evidence is needed to call them placeholders.
_LARGE_ERROR = 99
# An error is an outlier if it exceeds all the others by this factor.
_OUTLIER_FACTOR = 2
# These are the numbers written only with nines, such as 9, 99.9 and 9999.99.
_NINES = np.subtract.outer(10.0 ** np.arange(1, 10), 10.0 ** -np.arange(5)).ravel()


def is_speed_placeholder(values: Floats, km_per_unit: float) -> Flags:
    """Mark impossible speeds, and numbers such as 9999 that are not the speed of any star."""
    too_negative, too_fast = _IMPOSSIBLY_NEGATIVE / km_per_unit, _SPEED_OF_LIGHT / km_per_unit
    is_low = values <= max(_LARGEST_NEGATIVE_NINES, too_negative)
    found = is_low | (values >= _SMALLEST_POSITIVE_NINES / km_per_unit)
    suspects = values[found]
    impossible = (suspects <= too_negative) | (suspects > too_fast)
    found[found] = impossible | _are_nines(suspects)
    return found


def is_repeated_marker(values: Floats) -> Flags:
    """Mark -1 and 99.99 if they repeat and no other value lies near or beyond them."""
    found = np.zeros(len(values), bool)
    for marker, outlying in ((-1.0, values < 0), (99.99, values > 99)):
        if np.count_nonzero(outlying) > 1 and _all_near(values, outlying, marker):
            found |= outlying
    return found


def is_error_marker(errors: Floats) -> Flags:
    """Mark an error such as 99.99 km/s if it is the largest, and repeats or is an outlier."""
    largest = np.fmax.reduce(errors, initial=0)
    if largest < _SMALLEST_ERROR_MARKER or not _are_nines(np.array([largest]))[0]:
        return np.zeros(len(errors), bool)
    found = errors == largest
    recurs = np.count_nonzero(found) > 1
    is_outlier = largest > _OUTLIER_FACTOR * np.fmax.reduce(errors[~found], initial=0)
    if largest >= _LARGE_ERROR:
        return found & (recurs or is_outlier)
    return found & (recurs and is_outlier)


def is_general_placeholder(values: Floats) -> Flags:
    """Mark -999, -9999.99 and the like, which stand for a blank in a column of any kind."""
    found = values <= -999
    found[found] = _are_nines(values[found])
    return found


def _all_near(values: Floats, rows: Flags, marker: float) -> bool:
    # The first row is tested alone, because it nearly always decides the answer.
    return all(np.allclose(values[part], marker, rtol=1e-7) for part in (rows.argmax(), rows))


def _are_nines(values: Floats) -> Flags:
    distinct, codes = np.unique(np.minimum(np.abs(values), 1e10), return_inverse=True)
    # The tolerance is that of float32, which cannot tell 9999.9999 from a round number.
    nines = np.any([np.abs(distinct - number) <= 1e-7 * number for number in _NINES], axis=0)
    return (nines & (distinct % 10 != 0))[codes]
