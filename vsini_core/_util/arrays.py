"""Array-likes of any kind, read a slice at a time as plain float64."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .errors import InputTypeError, InputValueError
from .types import Flags, Floats
from .units import unit_factor, unit_of

_PLAIN = (float, int, np.generic, str, bytes, type(None))


class Column(NamedTuple):
    """The caller's array, neither copied nor changed, with its mask and its unit's factor."""

    data: NDArray[Any]
    mask: Flags | None
    factor: float

    def read(self, part: slice = slice(None)) -> Floats:
        """Return a slice as contiguous float64 in the target unit, with NaN where it is masked.

        The result may share memory with the caller's array, so it must not be changed.
        """
        values = np.ascontiguousarray(self.data[part], dtype=np.float64)
        if not values.flags.aligned:
            values = values.copy()
        if self.factor != 1:
            values = values * self.factor
        if self.mask is not None:
            values = np.where(self.mask[part], np.nan, values)
        return values


def as_column(
    given: Any,
    name: str,
    *,
    size: int | None = None,
    speed: bool = True,
    flags: bool = False,
    unit: str = "km/s",
) -> Column:
    """Check a 1-D array-like and wrap it as a `Column`.

    If `size` is given, the array must have that length, or be a scalar, which is then repeated.
    """
    column = _unpack(given, name, unit if speed else None, flags)
    data, mask, factor = column
    if size is not None and data.ndim == 0:
        repeated = None if mask is None else np.broadcast_to(mask, size)
        return Column(np.broadcast_to(data, size), repeated, factor)
    if data.ndim != 1:
        raise InputValueError(f"{name} must be 1-D, but it has the shape {data.shape}")
    if size is not None and len(data) != size:
        raise InputValueError(f"{name} has {len(data)} entries for {size} stars")
    return column


def as_floats(given: Any, name: str, *, speed: bool = False, unit: str | None = None) -> Floats:
    """Return finite floats of any shape. Values with a unit are converted to km/s or to `unit`."""
    data, mask, factor = _unpack(given, name, "km/s" if speed else unit, flags=False)
    if (mask is not None and mask.any()) or not np.isfinite(data).all():
        raise InputValueError(f"{name} must be finite, without NaN or masked entries")
    return np.asarray(data, dtype=np.float64) * factor


def without_unit(given: Any, name: str) -> Any:
    """Return speeds that carry a unit as a plain array in km/s, and anything else unchanged.

    Call this before taking an array apart, since the rows of some arrays lose their unit.
    """
    if unit_of(given) is None:
        return given
    return _filled(_unpack(given, name, "km/s", flags=False))


def distinct_rows(columns: Sequence[Floats]) -> tuple[list[Floats], NDArray[np.intp]]:
    """Return the columns without repeated rows, and the new index of each original row.

    This is faster than `numpy.unique` along an axis.
    """
    order = np.lexsort(columns)
    ordered = np.array(columns)[:, order]
    is_new = np.append(True, (ordered[:, 1:] != ordered[:, :-1]).any(axis=0))
    which = np.empty(len(order), dtype=np.intp)
    which[order] = np.cumsum(is_new) - 1
    return [column[is_new] for column in ordered], which


def _filled(column: Column) -> Floats:
    values = np.asarray(column.data, np.float64) * column.factor
    return values if column.mask is None else np.where(column.mask, np.nan, values)


def _unpack(given: Any, name: str, unit: str | None, flags: bool) -> Column:
    factor, mask = 1.0, None
    if type(given) is np.ndarray and given.dtype.kind == "f":
        return Column(given, mask, factor)
    if type(given) is not np.ndarray:
        is_table = any(hasattr(type(given), mark) for mark in ("columns", "colnames", "data_vars"))
        if is_table or (hasattr(given, "vsini") and not hasattr(given, "dtype")):
            raise InputTypeError(f"{name} must be 1-D, not a whole table; give one of its columns")
        factor = unit_factor(given, name, unit) if unit else 1.0
        given, mask = _unwrap(given)
    if _holds_arrays(given):
        given = [_filled(_unpack(item, name, unit, flags)) for item in given]
    try:
        data = np.asarray(given)
        if data.dtype == object and not any(isinstance(item, str | bytes) for item in data.flat):
            data = data.astype(np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputTypeError(f"{name} must be a 1-D array of numbers: {error}") from error
    if data.dtype.kind not in ("fiub" if flags else "fiu"):
        found = "text" if data.dtype.kind in "OSUT" else f"values of type {data.dtype}"
        raise InputTypeError(f"{name} must hold {'booleans' if flags else 'numbers'}, not {found}")
    return Column(data, mask, factor)


def _unwrap(given: Any) -> tuple[Any, Flags | None]:
    """Return the data inside another library's array, and any mask that np.asarray would drop."""
    if hasattr(given, "dims"):  # xarray
        return _unwrap(given.data)
    if hasattr(given, "dask"):
        return _unwrap(given.compute())
    if hasattr(given, "iloc") or hasattr(given, "isna"):  # pandas, with its own NA
        if hasattr(given.dtype, "units"):
            return _unwrap(getattr(given, "array", given).quantity)
        if not isinstance(given.dtype, np.dtype) or given.dtype == object:
            return given.to_numpy(dtype=object, na_value=np.nan), None
        return given, None
    if hasattr(given, "magnitude"):  # pint
        return _unwrap(given.magnitude)
    if hasattr(given, "null_count") and hasattr(given, "is_null") and hasattr(given, "type"):
        # Arrow would fill the nulls of a dictionary-encoded array with values, so it is decoded.
        is_dictionary = hasattr(given.type, "index_type")
        return given.cast(given.type.value_type) if is_dictionary else given, None
    mask = getattr(given, "mask", None)
    if isinstance(mask, np.ndarray | np.bool_):
        data = np.asarray(getattr(given, "unmasked", given))
        any_masked = mask.dtype == bool and mask.any()
        return data, np.broadcast_to(mask, data.shape) if any_masked else None
    return given, None


def _holds_arrays(given: Any) -> bool:
    """Return whether the entries of a sequence may have units or masks of their own."""
    is_objects = isinstance(given, np.ndarray) and given.dtype == object and given.ndim > 0
    if not (is_objects or isinstance(given, Sequence)) or isinstance(given, str | bytes):
        return False
    kinds = {kind for kind in set(map(type, given)) if not issubclass(kind, _PLAIN)}
    return any(issubclass(kind, Sequence) or hasattr(kind, "__array__") for kind in kinds)
