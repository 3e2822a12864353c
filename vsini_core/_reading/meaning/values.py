"""This module converts the columns of a quantity to values, errors and limits in its unit."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._util.types import Floats
from ..notes import abridged, advised, refusal
from ..table import Cells, Field, Text
from ..text.cells import blanked, measure
from ..text.headings import declared_unit, parse_heading, unit_of
from ..text.quantities import VSINI, Quantity
from .columns import Located
from .limits import read_limits
from .placeholders import is_error_marker, is_general_placeholder, is_speed_placeholder

# Two columns are the ends of an interval if they enclose more than this fraction of the values.
# Upper and lower errors seldom do, and a true interval may have a few misprints.
_ENCLOSED_BY_AN_INTERVAL = 0.9
_UNITS_OF_SPEED = {1e-3: "m/s", 1e-5: "cm/s"}


class Values:
    """This class holds a quantity for every row, and adds each assumption to `notes`."""

    def __init__(self, found: Located, cells: Mapping[int, Cells], notes: list[str]) -> None:
        self._found, self._loaded, self._note = found, cells, notes.append
        self.quantity, self.field = found.request.quantity, found.fields[found.value]
        self.name, self.cells = self.field.name, cells[found.value]
        self.numbers = measure(self.cells, self.name)  # These numbers are in the file's unit.
        if not self.quantity.unit:
            self.unit, self.unit_size = unit_of(self.field, self.quantity), 1.0
            self.placeholders = is_general_placeholder(self.numbers.values)
            return
        if self.numbers.percentages is not None:
            cause = f"column {self.name!r} holds percentages"
            raise refusal(cause, "choose another with {column}", **self.quantity.options)
        self.unit, self.unit_size = _unit(self.field, self.quantity, found.request.unit, notes)
        self.placeholders = is_speed_placeholder(self.numbers.values, self.unit_size)
        if self.unit_size != 1 and not found.request.unit and not declared_unit(self.field):
            self._check_unit_of_heading()

    def _check_unit_of_heading(self) -> None:
        """Refuse a unit from the heading if it gives an implausible median.

        Letters may look like a unit without being one: vsini_ms could refer to the main sequence.
        """
        values = self.numbers.values[(self.numbers.values > 0) & ~self.placeholders]
        low, high = self.quantity.plausible_median
        guess = f"column {self.name!r} is in {self.unit} by its heading"
        if len(values) and not low <= (median := np.median(values) * self.unit_size) <= high:
            cause = f"{guess}, but then its median is {median:.2g} {self.quantity.unit}"
            raise refusal(cause, "give the true unit as {unit}", **self.quantity.options)
        self._note(advised(f"The {guess}", "{unit} sets another", **self.quantity.options))

    def limits(self) -> tuple[NDArray[np.int8] | None, str]:
        """Return the limits marked in the values or by flags, and the name of their main column."""
        limits, origin, found = self.numbers.limits, self.name, self._found
        for i in found.limits + found.flags:
            name = found.fields[i].name
            flagged = read_limits(self._loaded[i], found.fields[i], trusted=i in found.limits)
            if flagged is not None:
                if limits is None or flagged.any():
                    origin = name
                limits = flagged if limits is None else np.where(limits == 0, flagged, limits)
            elif found.request.limit_column is not None:
                advice = (
                    "{option.limit_column:=} needs flags such as <, 1 or true, or cells as <0.4"
                )
                raise refusal(f"column {name!r} holds {examples(self._loaded[i])}", advice)
            else:
                advice = "{option.where:=} selects rows by it"
                if self.quantity is VSINI:
                    advice += ", and {option.limit_column:=} names the limits"
                self._note(advised(f"Column {name!r} was not read as limit flags", advice))
        return limits, origin

    def errors(self) -> tuple[Floats | None, tuple[str, ...]]:
        """Return the errors, from their own columns or from the values, and the columns used."""
        if self._found.request.error_column is False or not self.quantity.has_errors:
            return None, ()
        inline = self.numbers.errors
        if inline is not None:
            inline = blanked(inline * self.unit_size, np.isinf(inline))
        sizes = {i: size for i in self._found.errors if (size := self._unit_size_of_errors(i))}
        if not sizes:
            return inline, () if inline is None else (self.name,)
        errors = self._combined([self._errors_in(i, size) for i, size in sizes.items()])
        if inline is not None:
            errors = np.where(np.isnan(errors), inline, errors)
        return errors, tuple(self._found.fields[i].name for i in sizes)

    def _unit_size_of_errors(self, position: int) -> float | None:
        """Return the size of an error column's unit, or None if that unit is not suitable.

        Errors have the unit of the values, also if the caller overrode it, unless they state
        another.
        """
        field, quantity = self._found.fields[position], self.quantity
        unit = unit_of(field, quantity)
        if unit in ("", unit_of(self.field, quantity)):
            return self.unit_size
        size, fact = quantity.size_of(unit), f"{field.name!r} is in {unit!r}"
        if size is None and self._found.request.error_column is not None:
            raise refusal(f"column {fact}", "choose another {error_column}", **quantity.options)
        if size != self.unit_size:
            self._note(f"Column {fact}, and was {'converted' if size else 'not read as errors'}.")
        return size

    def _errors_in(self, position: int, size: float) -> Floats:
        """Return one column of errors, with NaN for its placeholders."""
        name = self._found.fields[position].name
        numbers = measure(self._loaded[position], name)
        if numbers.unreadable is not None:
            count = numbers.unreadable.sum()
            self._note(f"Cells of {name!r} that are not numbers ({count}) were read as no error.")
        errors = blanked(numbers.values, is_speed_placeholder(numbers.values, size))
        errors = errors if size == 1 else errors * size
        if numbers.percentages is not None:
            absolute = numbers.values * np.abs(self.numbers.values) * self.unit_size
            errors = np.where(numbers.percentages, absolute, errors)
            self._note(f"Percentages in column {name!r} were taken of each star's value.")
        if (marker := is_error_marker(errors)).any():
            self._note(f"In column {name!r}, {errors[marker][0]:g} was taken to mean no error.")
        return blanked(errors, marker)

    def _combined(self, sides: list[Floats]) -> Floats:
        """Return one error per row from one column, an interval, or upper and lower errors."""
        if len(sides) == 1:
            # A negative error is a placeholder, unless it is the lower error of a pair.
            return blanked(sides[0], sides[0] < 0)
        (upper, lower), values = sides, self.numbers.values * self.unit_size
        encloses = (lower <= values) & (values <= upper)
        known = np.isfinite(upper + lower + values)
        if self._found.may_be_interval and encloses.sum() > _ENCLOSED_BY_AN_INTERVAL * known.sum():
            self._note(f"Two columns enclose {self.name!r}, so half their distance is its error.")
            return np.where(encloses, (upper - lower) / 2, np.nan)
        upper, lower = np.abs(sides)
        return (np.fmax(upper, lower) + np.fmin(upper, lower)) / 2

    def measured(self) -> Floats:
        """Return the values of a quantity other than v sin i, with NaN for limits and blanks."""
        values = self.numbers.values * self.unit_size
        limits, _ = self.limits()
        is_marker = self.placeholders | np.isinf(values) | (values < self.quantity.minimum)
        for rows, kind in (
            (self.numbers.unreadable, "not numbers"),
            (None if limits is None else (limits != 0) & ~np.isnan(values), "limits"),
            (is_marker, "placeholders or too small"),
        ):
            if rows is not None and rows.any():
                self._note(f"Cells of {self.name!r} that are {kind} ({rows.sum()}) are no value.")
                values[rows] = np.nan
        return values


def _unit(
    field: Field, quantity: Quantity, given: str | None, notes: list[str]
) -> tuple[str, float]:
    """Return the unit of a column, and its size in the standard unit of the quantity."""
    name, stated, options = field.name, unit_of(field, quantity), quantity.options
    if given is None:
        if parse_heading(name, quantity).is_logarithm or re.match(r"\[|dex|log", stated, re.I):
            advice = "choose a linear one with {column}, or give {unit} if it is linear"
            raise refusal(f"column {name!r} is logarithmic", advice, **options)
        if not stated:
            fact = f"Column {name!r} has no unit, so {quantity.unit} was assumed"
            notes.append(advised(fact, "{unit} sets another", **options))
            return quantity.unit, 1.0
    unit = stated if given is None else given
    size = quantity.size_of(unit)
    if size is None:
        cause = f"{unit!r} is not a known unit of {quantity.dimension}, for column {name!r}"
        raise refusal(cause, "{unit} takes " + quantity.known_units, **options)
    if stated and quantity.size_of(stated) != size:
        notes.append(f"Column {name!r} was read in {given}, though the file says {stated}.")
    if quantity.dimension == "speed":
        unit = _UNITS_OF_SPEED.get(size, unit)
    return quantity.unit if size == 1 else unit, size


def examples(cells: Cells, rows: NDArray[Any] | None = None) -> str:
    """Return a few distinct cells of a column, for a message."""
    shown = cells if rows is None else cells[rows]
    if isinstance(shown, Text):
        return abridged((repr(label[:30]) for label in dict.fromkeys(shown.labels)), 3)
    return abridged((f"{value:g}" for value in np.unique(shown.compressed()[:1000])), 3) or "blanks"
