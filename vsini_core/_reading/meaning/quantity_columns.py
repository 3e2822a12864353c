"""From the columns of a period or a radius to values and errors in days or solar radii."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._util.errors import InputValueError
from ..._util.types import Floats
from ..table import Caution, Cells, ColumnKey, Field, Table
from ..text.cells import measure
from ..text.names import companion_role, spelling
from .finding import companions, find_errors
from .limits import read_limits
from .placeholders import is_speed_placeholder
from .quantities import Quantity, find_quantity, is_foreign, size_of, with_units_apart
from .speeds import half_widths, mean_errors


class Request(NamedTuple):
    """A quantity to read. What is None is found in the table, and no error columns read none."""

    quantity: Quantity
    column: ColumnKey | None = None
    error_columns: Sequence[ColumnKey] | None = None
    unit: str | None = None


class QuantityColumns(NamedTuple):
    """Where a table has a quantity."""

    request: Request
    fields: list[Field]  # The table's, with their units apart.
    value: int
    errors: list[int]
    limits: list[int]

    def positions(self) -> list[int]:
        return [self.value, *self.errors, *self.limits]

    def read(self, cells: Mapping[int, Cells], notes: list[str]) -> tuple[Floats, Floats | None]:
        """Values and errors for every row, with NaN where there is none."""
        field, size = self.fields[self.value], self._unit_size(notes)
        numbers = measure(cells[self.value], field.name)
        values = numbers.values * size
        is_limit = np.zeros(len(values), bool) if numbers.limits is None else numbers.limits != 0
        for i in self.limits:
            if (flags := read_limits(cells[i], self.fields[i], trusted=True)) is not None:
                is_limit |= flags != 0
        is_marker = (values <= 0) | np.isinf(values) | is_speed_placeholder(numbers.values, size)
        for rows, kind in (
            (numbers.unreadable, "not numbers"),
            (is_limit & (values > 0), "limits"),
            (is_marker, "placeholders or not positive"),
        ):
            if rows is not None and rows.any():
                notes.append(
                    f"Cells of {field.name!r} that are {kind} ({rows.sum()}) are no value."
                )
                values[rows] = np.nan

        inline = None if numbers.errors is None else numbers.errors * size
        if not self.errors:
            return values, inline if self.request.error_columns is None else None
        sides = [(self.fields[i], cells[i], self._error_size(i, size)) for i in self.errors]
        role = companion_role(field.name, sides[0][0].name, adjacent=True)
        errors = half_widths(sides, values) if len(sides) == 2 and role == "upper side" else None
        errors = mean_errors(sides, notes) if errors is None else errors
        return values, errors if inline is None else np.where(np.isnan(errors), inline, errors)

    def _unit_size(self, notes: list[str]) -> float:
        quantity, field = self.request.quantity, self.fields[self.value]
        flag, unit = f"--{quantity.name}-unit", self.request.unit or field.unit
        is_logarithm = re.match(r"log|lg", spelling(field.name)) or re.match(r"\[|dex|log", unit)
        if is_logarithm and not self.request.unit:
            raise InputValueError(
                f"column {field.name!r} is logarithmic: choose a linear one with "
                f"--{quantity.name}-column, or give {flag} if it is linear"
            )
        if not unit:
            notes.append(
                f"Column {field.name!r} has no unit, so {quantity.unit} was assumed; "
                f"{flag} sets another."
            )
            return 1.0
        if (size := size_of(unit, quantity)) is None:
            known = ", ".join(re.split(r"\W", pattern)[0] for pattern in quantity.sizes)
            raise InputValueError(
                f"{unit!r} is not a known unit of a {quantity.meaning}, for column "
                f"{field.name!r}: {flag} takes {known}"
            )
        return size

    def _error_size(self, position: int, value_size: float) -> float:
        """Errors share the unit of the values, corrected or not, unless they state another."""
        field, quantity = self.fields[position], self.request.quantity
        if field.unit in ("", self.fields[self.value].unit):
            return value_size
        if (size := size_of(field.unit, quantity)) is None:
            raise InputValueError(
                f"column {field.name!r} is in {field.unit!r}, not a unit of a {quantity.meaning}: "
                f"give --{quantity.name}-error-column another, or 'none'"
            )
        return size


def locate(table: Table, request: Request, notes: list[str]) -> QuantityColumns:
    quantity, apart = request.quantity, with_units_apart(table, request.quantity)
    if request.column is None:
        value = find_quantity(apart, quantity, notes)
    else:
        value = table.position(request.column, f"--{quantity.name}-column")
        if is_foreign(replace(apart.fields[value], description=""), quantity):
            name = table.fields[value].name
            notes.append(Caution(f"Column {name!r} does not look like a {quantity.meaning}."))

    flag = f"--{quantity.name}-error-column"
    if request.error_columns is None:
        remarks: list[str] = []
        errors = find_errors(_with_sides_joined(apart, value), value, remarks)
        notes += [text.replace("--error-column (error_column=)", flag) for text in remarks]
    else:
        errors = [table.position(key, flag) for key in request.error_columns]
        if len(errors) > 2:
            raise InputValueError(f"{flag} takes one column, or the upper and lower")
    # A bare "limit" beside the column is as likely that of v sin i.
    stem = spelling(apart.fields[value].name)
    limits = [
        i for i in companions(apart, value, "limit") if stem in spelling(apart.fields[i].name)
    ]
    found = QuantityColumns(request, apart.fields, value, errors, limits)
    table.refuse_nested(found.positions())
    return found


def _with_sides_joined(table: Table, value: int) -> Table:
    """Rename dR_plus as R_err_plus: `find_errors` knows a marker in one piece only."""
    name = table.fields[value].name
    split = re.compile(rf"(?:d|e|err|sig|sigma)[ _]?{re.escape(name)}[ _]?([a-z]+|[-+12])", re.I)

    def joined(field: Field) -> Field:
        match = split.fullmatch(field.name)
        is_side = match and not any(f.name == field.name.partition("_")[2] for f in table.fields)
        return replace(field, name=f"{name}_err_{match[1]}") if match and is_side else field

    return replace(table, fields=[joined(field) for field in table.fields])
